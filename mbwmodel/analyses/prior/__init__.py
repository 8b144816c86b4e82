"""Learning an informative prior from a cohort."""
