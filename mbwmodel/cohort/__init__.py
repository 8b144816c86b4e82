"""Analyses of many tests together."""
