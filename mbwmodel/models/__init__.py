"""The models of a single washout."""
