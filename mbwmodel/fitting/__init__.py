"""From one series to its posterior: priors, calibrations, and advice during a test."""
