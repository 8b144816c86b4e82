"""Ways to draw from a model's posterior, and to tell whether they worked."""
