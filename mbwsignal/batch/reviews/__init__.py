"""Reviewers' decisions: as a table, and as the study's log."""
