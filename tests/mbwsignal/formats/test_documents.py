import pytest

from mbwsignal.formats.documents import LIKE_MANIFEST, LIKE_REVIEW, why_other
from mbwsignal.settings import InputSettings
from tests.workbooks import workbook


def why(path, content=None):
    if content is not None:
        path.write_bytes(content)
    return why_other(path, path.read_bytes(), [InputSettings()])


@pytest.mark.parametrize(
    "header",
    [
        "Patient-ID;Trial #;Washout time [s];FRC [l];LCI-2.5;CEV [l];CEV-DS [l];Gender",
        "File_Names;LCI_2_5;LCI_5;FRC_l;Breath #",
        "Trial;FRC;LCI;CEV-DS;N2 Cet Norm",
    ],
)
def test_a_vendors_results_are_another_document(tmp_path, header):
    names = header.split(";")
    rows = [["Trial data"], names, *([[1.234] * len(names)] * 3)]
    assert "table of results" in why(workbook(tmp_path / "t.xlsx", S=rows))
    coded = f"{header}\n" + (";".join(["1.234"] * len(names)) + "\n") * 900
    assert "table of results" in why(tmp_path / "t.csv", coded.encode())


@pytest.mark.parametrize("header", ["Breath #;FRC;LCI", "File;Breath #;Cet(norm);FRC;CEV-DS;LCI"])
def test_a_breath_table_is_a_test_even_if_it_is_faulty(tmp_path, header):
    assert why(tmp_path / "t.csv", f"{header}\n1;2;3\n".encode()) == ""


@pytest.mark.parametrize(
    ("name", "content", "hint"),
    [
        ("manifest.xls", b"\xd0\xcf\x11\xe0\0\0", LIKE_MANIFEST),
        ("Manifest.ods", b"PK\3\4\0\0", LIKE_MANIFEST),
        ("manifest.csv.txt", b"who,what\na,b\n", LIKE_MANIFEST),
        ("review (2).xls", b"\xd0\xcf\x11\xe0\0\0", LIKE_REVIEW),
        ("Kinder.csv", "Patienten-Nr;Geschlecht;Größe\n1;w;55\n".encode("cp1252"), LIKE_MANIFEST),
        ("bébés.txt", "Fichier\tÂge (mois)\na\t3\n".encode("utf-16"), LIKE_MANIFEST),
        ("masks.csv", b"Datei;Totraum pre [ml]\na;7\n", LIKE_MANIFEST),
        ("Prüfung.csv", b"Datei;Entscheidung\na;ablehnen\n", LIKE_REVIEW),
        ("revue.csv", "Fichier;Décision\na;rejeter\n".encode(), LIKE_REVIEW),
    ],
)
def test_a_manifest_or_review_that_is_not_used_is_told_from_other_files(
    tmp_path, name, content, hint
):
    assert why(tmp_path / name, content) == hint
