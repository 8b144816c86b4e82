"""How well shortened tests do, and how to correct them."""
