import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwsignal.formats.numeric import parse_block


@given(
    st.lists(st.floats(-1e12, 1e12).filter(lambda v: v == 0 or abs(v) > 1e-99), min_size=1),
    st.sampled_from(["{!r}", "{:.6f}", "{:+.3E}", '"{:.25f}"', " {:g} "]),
    st.sampled_from([("\t", "."), (";", ","), (",", "."), (" ", ",")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_numbers_parse_as_python_reads_them(values, form, marks, end):
    separator, mark = marks
    cells = [form.format(value) for value in values]
    text = end.join(f"text{separator}{cell.replace('.', mark)}" for cell in cells)
    found = parse_block(text.encode(), 0, separator, [1]).values[0]
    assert found == pytest.approx([float(cell.strip('"')) for cell in cells], rel=1e-14, abs=0)


@pytest.mark.parametrize("cell", ["", "-", ".", "1e", "1.2.3", "1 2", "12a", "1-", "1e999", "NaN"])
def test_what_is_not_wholly_a_number_is_missing(cell):
    values = parse_block(f"1;{cell};3\n".encode(), 0, ";", [0, 1, 2]).values[:, 0]
    assert values == pytest.approx([1, np.nan, 3], nan_ok=True)


@given(st.text('0123456789.,eE+-" \t;\r\nx', max_size=200), st.sampled_from("\t;, "))
def test_any_text_gives_at_most_a_row_a_line(text, separator):
    assert parse_block(text.encode(), 0, separator, [0, 2]).offsets.size <= len(text.splitlines())
