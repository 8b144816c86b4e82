"""Fitting a study's tests, storing the fits, and exporting them."""
