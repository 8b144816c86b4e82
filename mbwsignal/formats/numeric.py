"""The long block of numbers under a header, parsed in one compiled pass."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mbwsignal.support.arrays import Floats, Ints
from mbwsignal.support.kernel import kernel

_Bytes = NDArray[np.uint8]
_TAB, _LF, _CR, _SPACE, _QUOTE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _E = b'\t\n\r "+,-.0e'
_COLON = ord(":")
_CLOCK_TURNS_S = (3600, 43_200, 86_400)
_POWERS = 10.0 ** np.arange(309)
_MANTISSA_LIMIT = 10**17  # One more digit still fits in 64 bits.


@dataclass(frozen=True, eq=False)
class Block:
    """The rows that are not blank. A wanted cell that holds no number is NaN."""

    values: Floats  # One row for each wanted column.
    offsets: Ints  # Where each row starts in the text.
    fields: Ints  # How many fields it has,
    filled: Ints  # and how many up to the last that is not empty.
    point_offset: int  # Start of the last row with a decimal point, or -1.
    comma_offset: int  # The same for a decimal comma.


def parse_block(text: bytes, start: int, separator: str, wanted: list[int]) -> Block:
    """Parse the ``wanted`` columns of every line from ``start`` on. Marks may be . or ,.

    The first column may hold times such as 01:02.345 or 0:01:02.345, which come as seconds.
    """
    ended = text if text.endswith((b"\n", b"\r")) else text + b"\n"
    buffer = np.frombuffer(ended, np.uint8)
    slots = np.full(max(wanted) + 1, -1, np.int64)
    slots[wanted] = np.arange(len(wanted))
    lines = _count_lines(buffer)
    values = np.full((len(wanted), lines), np.nan)
    rows = np.empty((3, lines), np.int64)
    n, point, comma = _parse(buffer, start, ord(separator), slots, values, rows)
    if n > 1 and b":" in text[rows[0, 0] : rows[0, 1]]:
        _run_on(values[0, :n])
    return Block(values[:, :n], rows[0, :n], rows[1, :n], rows[2, :n], point, comma)


def _run_on(clock_s: Floats) -> None:
    """A clock without hours starts again on the hour, and others at one o'clock or midnight."""
    for turn_s in _CLOCK_TURNS_S:
        clock_s[1:] += turn_s * np.cumsum(abs(np.diff(clock_s) + turn_s - 0.5) < 0.5)


@kernel()
def _count_lines(text: _Bytes) -> int:
    lines = 1
    for i in range(text.size - 1):
        lines += (text[i] == _LF) | ((text[i] == _CR) & (text[i + 1] != _LF))
    return lines


@kernel()
def _number(text: _Bytes, i: int, comma_is_mark: bool) -> tuple[float, int, int]:
    """The number at ``i`` or NaN, where it ends, and its decimal mark or 0."""
    sign = -1.0 if text[i] == _MINUS else 1.0
    i += (text[i] == _MINUS) | (text[i] == _PLUS)
    mantissa, exponent, digits, mark = 0, 0, 0, 0
    while True:
        char = text[np.uint64(i)]  # Unsigned, which spares the test for a negative index.
        if _ZERO <= char <= _ZERO + 9:
            digits += 1
            if mantissa < _MANTISSA_LIMIT:
                mantissa = mantissa * 10 + (char - _ZERO)
                exponent -= mark != 0
            else:
                exponent += mark == 0
        elif mark == 0 and (char == _POINT or (char == _COMMA and comma_is_mark)):
            mark = char
        else:
            break
        i += 1
    if char | 32 == _E:
        direction = -1 if text[i + 1] == _MINUS else 1
        i += 1 + ((text[i + 1] == _MINUS) | (text[i + 1] == _PLUS))
        power, first = 0, i
        while _ZERO <= text[i] <= _ZERO + 9:
            power = min(power * 10 + (text[i] - _ZERO), 9999)
            i += 1
        digits *= i > first
        exponent, mark = exponent + direction * power, 0  # No thousands separator looks so.
    if digits == 0 or exponent > 100:
        return np.nan, i, 0
    scale = _POWERS[min(abs(exponent), _POWERS.size - 1)]
    return sign * (mantissa / scale if exponent < 0 else mantissa * scale), i, mark


@kernel()
def _parse(
    text: _Bytes, i: int, separator: int, slots: Ints, values: Floats, rows: Ints
) -> tuple[int, int, int]:
    """The text ends in a line end, at which every inner loop stops."""
    n, point, comma = 0, -1, -1
    pad = _SPACE if separator == _TAB else _TAB
    while i < text.size:
        line, column, filled = i, 0, 0
        while True:
            while text[i] == _SPACE or text[i] == pad:
                i += 1
            quoted = text[i] == _QUOTE
            i += quoted
            first, value, mark = i, np.nan, 0
            slot = slots[column] if column < slots.size else -1
            if slot >= 0:
                value, i, mark = _number(text, i, quoted or separator != _COMMA)
                while slot == 0 and text[i] == _COLON and mark == 0:
                    part, i, mark = _number(text, i + 1, quoted or separator != _COMMA)
                    value = 60 * value + part if value >= 0 and 0 <= part < 60 else np.nan
                    mark = _COLON if mark else 0  # A clock's mark need not be the numbers'.
            empty = i == first
            while True:  # The rest of the field: anything but padding spoils a number.
                char = text[np.uint64(i)]
                blank = (char == _SPACE) | (char == pad)
                if (char == _LF) | (char == _CR):
                    break
                if not quoted and (char == separator or (blank and separator == _SPACE)):
                    break
                if char == _QUOTE:
                    quoted = False
                elif not blank:
                    value, empty = np.nan, False
                i += 1
            column += 1
            if not empty:
                filled = column
                if slot >= 0 and value == value:
                    values[slot, n] = value
                    point = line if mark == _POINT else point
                    comma = line if mark == _COMMA else comma
            i += 1
            if (char == _LF) | (char == _CR):
                break
        if filled:
            rows[0, n] = line
            rows[1, n] = filled if separator == _SPACE else column
            rows[2, n] = filled
            n += 1
    return n, point, comma
