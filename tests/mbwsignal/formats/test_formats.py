import re

import pandas as pd
import pytest

from mbwsignal.derive import derive_file
from mbwsignal.support.text import MAX_BYTES
from tests.mbwsignal.washouts import A_FILE, B_FILE, findings, settings

INNOCOR = settings(input={"delay_s": 0.74}, signal={"pre_ml": 24, "post_ml": 9.5})
FORMATS = {
    "wbreath.txt": "wbreath",
    A_FILE: "spiroware-a",
    B_FILE: "spiroware-b",
    "innocor.txt": "innocor",
    "breath-table.txt": "breath-table",
}


def commas(text):
    return re.sub(r"(?<![V.]\d)\.(?=\d)|(?<=[=\t-]\d)\.", ",", text)


SAVED_AS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "latin-1 title": lambda t: f"Étude: Time Flow Vol MM O2\r\n\r\n{t}".encode("latin-1"),
    "decimal commas": lambda t: commas(t).encode(),
    "semicolons": lambda t: commas(t).replace("\t", ";").encode(),
    "csv": lambda t: t.replace("\t", ",").encode(),
    "quoted csv": lambda t: (
        re.sub(r"[^\t\r\n]+", r'"\g<0>"', commas(t)).replace("\t", ",").encode()
    ),
    "names as words": lambda t: t.replace("_", " ").encode(),
    "upper case": lambda t: t.upper().encode(),
    "blank lines": lambda t: t.replace("\r\n", "\r\n\t\t\r\n\r\n").encode(),
    "old mac": lambda t: t.replace("\r\n", "\r").encode(),
    "no last line end": lambda t: t.rstrip().encode(),
    "zero padding": lambda t: t.encode() + bytes(512),
}


@pytest.fixture
def saved(fixtures, tmp_path):
    """Derive a fixture after a change to its text."""

    def derive(name, change=lambda text: text, using=None, as_name=None):
        content = change((fixtures / "recordings" / name).read_bytes().decode())
        path = tmp_path / "Zoë's tests" / (as_name or name)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return derive_file(path, using or (INNOCOR if name == "innocor.txt" else settings()))

    return derive


@pytest.fixture
def wbreath(fixtures):
    return pd.read_csv(fixtures / "recordings" / "wbreath.txt", sep="\t")


@pytest.mark.parametrize("name", FORMATS)
def test_content_tells_the_format_and_gives_the_true_outcomes(fixtures, saved, name):
    found = saved(name, as_name="renamed.dat")
    truth = pd.read_csv(fixtures / "recordings" / "expected.csv", index_col="file").loc[name]
    assert (found.processing["format"], findings(found)) == (FORMATS[name], set())
    # In wbreath.txt the true end breath is within noise of 1/40, so only LCI's range holds it.
    lci = "lci_lo" if name == "wbreath.txt" else "lci"
    assert name == "wbreath.txt" or found.outcomes["end_breath"] == truth["end_breath"]
    if name != A_FILE:  # Spiroware's chain reads FRC low; test_sidestream.py holds it to that.
        assert found.outcomes["frc_ml"] == pytest.approx(truth["frc_ml"], rel=0.01)
        assert found.outcomes[lci] == pytest.approx(truth["lci"], rel=0.01)


@pytest.mark.parametrize("how", SAVED_AS)
@pytest.mark.parametrize("name", FORMATS)
def test_a_file_as_people_save_it_reads_as_the_clean_one(saved, name, how):
    found, clean = saved(name, SAVED_AS[how]), saved(name)
    assert (found.reason, found.flags) == ("", clean.flags)
    assert found.outcomes == pytest.approx(clean.outcomes, rel=1e-9)


@pytest.mark.parametrize("name", ["wbreath.txt", "breath-table.txt"])
def test_a_number_cut_short_on_the_last_line_is_not_used(saved, name):
    cut = saved(name, lambda text: text.rstrip()[:-6])
    without = saved(name, lambda text: text[: text.rstrip().rindex("\n") + 1])
    assert cut.outcomes == without.outcomes
    assert cut.series.cevgm.tolist() == without.series.cevgm.tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: "", "is empty"),
        (lambda t: bytes(range(256)), "binary"),
        (lambda t: "name,age\nZoë,3\n", "not a known kind"),
        (lambda t: t[: t.index("\n") + 1], "no samples"),
        (lambda t: t.replace("\t", ",").replace(".", ","), "both separator and decimal mark"),
        (lambda t: t.replace("\n1000\t", "\n1,000\t"), "thousands"),
        (lambda t: t.replace("\n1000\t", "\nsoon\t"), "line 102: time is 'soon'"),
        (lambda t: t.replace("\n1000\t", "\n"), "line 102, has 3 fields"),
        (lambda t: re.sub(r"\n(\d)(\d{3})\t", r"\n\1 \2\t", t[:6000]), "time is '1 000'"),
        (lambda t: t + t, "time is 'Time'"),
        (lambda t: t + t[t.index("\n") :], "backwards"),
        (lambda t: t.replace("Flow", "Flow [cfm]"), "not a known unit"),
    ],
)
def test_an_unreadable_file_is_an_error_that_names_file_and_cause(saved, change, message):
    found = saved("wbreath.txt", change)
    assert found.status == "error"
    assert "wbreath.txt" in found.reason
    assert message in found.reason


@pytest.mark.parametrize(("name", "export"), [("a.BRW", "WBreath"), ("a.spx", "A-files")])
def test_a_binary_format_is_answered_with_the_export_to_make(saved, name, export):
    found = saved("wbreath.txt", lambda _: b"\x00\x01", as_name=name)
    assert found.status == "error"
    assert export in found.reason


def test_a_missing_or_oversized_file_is_an_error(tmp_path):
    assert "cannot be read" in derive_file(tmp_path / "absent.txt").reason
    with (tmp_path / "big.txt").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    assert "over the limit" in derive_file(tmp_path / "big.txt").reason


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.assign(Time=t.Time / 1000),
        lambda t: t.assign(Flow=-t.Flow),
        lambda t: t.assign(Flow=t.Flow * 1000).rename(columns={"Flow": "Flow [mL/s]"}),
        lambda t: pd.concat([t.assign(Flow=0), t.assign(MM=0)], axis=1),
    ],
    ids=["seconds", "opposite sign", "unit in header", "repeated names"],
)
def test_wbreath_columns_are_recognised_in_other_guises(saved, wbreath, change):
    found = saved("wbreath.txt", lambda _: change(wbreath).to_csv(sep="\t", index=False))
    assert found.outcomes == pytest.approx(saved("wbreath.txt").outcomes)


@pytest.mark.parametrize(
    "flow",
    [
        lambda t: t.Vol,
        lambda t: t.Flow.cumsum() / 100,
        lambda t: t.Flow * 1000,
        lambda t: t.Flow * 60,
    ],
    ids=["half-breath volume", "running volume", "mL/s", "L/min"],
)
def test_something_else_in_the_flow_column_is_rejected(saved, wbreath, flow):
    table = wbreath.assign(Flow=flow(wbreath))
    found = saved("wbreath.txt", lambda _: table.to_csv(sep="\t", index=False))
    assert found.status == "rejected"
    assert "flow" in found.reason


def test_any_delimited_text_reads_by_its_settings(saved, wbreath):
    late = wbreath.MM.shift(20).bfill()
    text = pd.DataFrame({"Masse": late, "Zeit": wbreath.Time / 1000, "FLUSS": -60 * wbreath.Flow})
    columns = {"time_column": "zeit", "flow_column": "Fluß", "molar_mass_column": "Masse"}
    described = columns | {"flow_unit": "L/min", "inspiration": "negative", "delay_s": 0.2}
    using = settings(input=described, signal={"pre_ml": 4, "post_ml": 0.9})
    found = saved("wbreath.txt", lambda _: text.to_csv(index=False), using)
    assert (found.processing["format"], findings(found)) == ("delimited", set())
    assert found.outcomes["lci"] == pytest.approx(saved("wbreath.txt").outcomes["lci"], rel=2e-3)
    unknown = saved("wbreath.txt", lambda _: text.to_csv(index=False), settings(input=described))
    assert findings(unknown) == {"dead_space_unknown"}


def test_innocor_text_needs_its_delay_and_the_right_one(saved):
    assert "delay_s" in saved("innocor.txt", using=settings()).reason
    wrong = settings(input={"delay_s": 0.1}, signal={"pre_ml": 24, "post_ml": 9.5})
    assert "misaligned" in findings(saved("innocor.txt", using=wrong))


def test_innocor_flow_without_signal_is_a_gap(saved):
    found = saved("innocor.txt", lambda t: re.sub(r"\n(35\d\d0)\t[^\t]+", r"\n\1\t100", t))
    assert "gap" in findings(found)


def test_a_b_file_is_never_corrected_again(saved):
    other_delays = saved(B_FILE, lambda text: text.replace("O2=0.62", "O2=0.9;T=5"))
    assert other_delays.outcomes == saved(B_FILE).outcomes
    assert saved(B_FILE, using=settings(input={"format": "spiroware-a"})).status == "error"


@pytest.mark.parametrize(("version", "crosstalk"), [("3.2.1", "legacy"), ("3.10.0", "current")])
def test_a_b_files_version_tells_its_crosstalk_correction(saved, version, crosstalk):
    processing = saved(B_FILE, lambda text: text.replace("V3.3.1", f"V{version}")).processing
    assert (processing["crosstalk"], processing["recorded"]) == (crosstalk, "2025-01-02T03:04:05")


def test_a_header_without_settings_falls_back_on_the_set_in_the_name(saved):
    found = saved(B_FILE, lambda text: re.sub(r"\t\(SPW.*\)", "", text))
    assert (found.processing["pre_ml"], found.processing["post_ml"]) == (30, 9.5)
    assert findings(found) == {"header_defaults"}


def test_an_impossible_header_setting_is_an_error(saved):
    assert "setting p is '100.5'" in saved(A_FILE, lambda t: t.replace("P=1005", "P=100.5")).reason


def test_a_column_named_co2_was_premultiplied_except_in_spring_2012(saved):
    def renamed(text):
        return text.replace("CO2_RAW", "CO2")

    assert saved(A_FILE, renamed).outcomes["lci"] > saved(A_FILE).outcomes["lci"]
    old = saved(A_FILE, renamed, as_name=A_FILE.replace("20250102", "20120508"))
    assert old.outcomes == saved(A_FILE).outcomes
