"""The values that everything passes on: recordings, series, flags and derivations."""
