"""The models of a single washout: a folder each, named in `registry`."""
