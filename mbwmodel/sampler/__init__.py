"""Tempered sequential Monte Carlo in Numba, for any model. See docs/engines.md."""
