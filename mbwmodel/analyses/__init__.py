"""A folder for each analysis of a cohort, with its entry point in ``run.py``."""
