"""Whose tests they are, and what their visits come to."""
