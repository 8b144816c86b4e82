"""A study against the results of the software that a lab uses now."""
