"""Agreement between methods, with replicates."""
