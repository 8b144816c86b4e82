"""Sensor corrections: from signals as recorded to BTPS flow and an aligned tracer fraction."""
