"""The cohort commands as functions: each reads a source, and writes tables and figures."""
