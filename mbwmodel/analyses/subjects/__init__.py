"""One result for each subject, from all its trials."""
