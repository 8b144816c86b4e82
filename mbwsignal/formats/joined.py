"""Recordings that were saved one after another in one file, each with its own clock."""

from itertools import pairwise

import numpy as np

from mbwsignal.formats.delimited import time_column
from mbwsignal.formats.numeric import parse_block
from mbwsignal.formats.sheet import Sheet
from mbwsignal.settings import InputSettings

_FEWEST_ROWS = 500  # Of a recording, and of the step back in time. Fewer are rows out of order.
_MOST_TRIALS = 50


def split_at_restarts(sheet: Sheet, settings: InputSettings) -> list[bytes]:
    """Each recording's rows, below any header of its own; none if time never restarts."""
    place = time_column(sheet.header, settings) or sheet.header.find("time")
    start, separator = sheet.first_row()
    block = parse_block(sheet.text, start, separator, [place or 0])
    timed = np.flatnonzero(np.isfinite(block.values[0]) & (block.filled >= np.median(block.filled)))
    steps = np.diff(block.values[0, timed])
    if steps.size < _FEWEST_ROWS:
        return []
    firsts = np.flatnonzero(steps < -_FEWEST_ROWS * abs(np.median(steps))) + 1
    if not 0 < firsts.size < _MOST_TRIALS or np.diff([0, *firsts, timed.size]).min() < _FEWEST_ROWS:
        return []
    edges = [start, *block.offsets[timed[firsts - 1] + 1].tolist(), len(sheet.text)]
    return [sheet.text[a:b] for a, b in pairwise(edges)]
