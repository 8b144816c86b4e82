"""From what a run was asked for, and what its study remembers, to a job for each test."""
