"""Washout over expired volume."""
