"""What a visit's trials come to together. This is arithmetic on rows, and reads no file."""

from mbwsignal.visits.table import BLANK_VISIT, visits_of

__all__ = ["BLANK_VISIT", "visits_of"]
