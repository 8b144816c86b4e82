import numpy as np
import pytest

from mbwsignal.support.errors import InputError
from mbwsignal.support.text import numbers, read_table


def table(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return read_table(tmp_path / "t.csv", ["id", "y"], **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|", "  "])
def test_a_table_is_found_below_titles_however_it_was_saved(tmp_path, encoding, separator):
    text = "The y of each id\r\n\r\nID~Y\r\nZoë~1.5\r\n\r\n'=A1~NA\r\n".replace("~", separator)
    found = table(tmp_path, text, encoding)
    assert found["id"].to_dict() == {4: "Zoë", 6: "=A1"}
    assert numbers(found, "y", tmp_path) == pytest.approx([1.5, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["0,5", "1,234"], [0.5, 1.234]),
        (["1.234", "2"], [1.234, 2]),
        (["1,234.5", "1.234,5", "1 234", "−2e-1"], [1234.5, 1234.5, 1234, -0.2]),
    ],
)
def test_numbers_are_read_in_any_locale(tmp_path, cells, expected):
    found = table(tmp_path, "id;y\n" + "".join(f"a;{cell}\n" for cell in cells))
    assert numbers(found, "y", tmp_path).tolist() == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a;1,234", "line 2: y is '1,234'.*decimals or thousands"),
        ("a;0,5\nb;1.234", "line 3: y is '1.234'.*decimals or thousands"),
        ("a;3 mL", "line 2: y is '3 mL'"),
        ("a;inf", "line 2: y is 'inf'"),
    ],
)
def test_a_doubtful_number_is_refused_with_its_line(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        numbers(table(tmp_path, f"id;y\n{rows}\n"), "y", tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x\na,1\n", "no column named y"),
        ("id,y,Y\na,1,2\n", "two columns named y"),
        ("id,y\na,1,5\n", "line 2, has 3 fields.*decimal mark"),
        ('id,y\n"a,1\nb,2\n', "line 2: a quotation mark"),
        ("PK\x03\x04...", "workbook"),
    ],
)
def test_a_malformed_table_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, text)


def test_a_growing_table_leaves_out_its_unfinished_line(tmp_path):
    assert table(tmp_path, "id,y\na,1\nb,2", growing=True)["id"].tolist() == ["a"]
