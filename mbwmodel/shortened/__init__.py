"""Shortened tests: how well they do, correcting them, and when one may stop."""
