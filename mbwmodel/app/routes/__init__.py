"""What the page may ask for. Each route calls a function of the library, and computes nothing."""
