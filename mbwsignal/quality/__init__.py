"""Quality control: the rules that raise flags, and the verdict that follows from them."""
