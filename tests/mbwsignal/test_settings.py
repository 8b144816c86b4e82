import pytest

from mbwsignal.settings import Section, Settings
from mbwsignal.support.errors import InputError


def load(tmp_path, text, encoding="utf-8", **overrides):
    path = tmp_path / "lab.toml"
    path.write_text(text, encoding=encoding)
    return Settings.load(path, overrides)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_in_any_encoding_with_its_manifest_beside_it(tmp_path, encoding):
    found = load(tmp_path, "[study]\r\nmanifest = 'étude.csv'\r\n", encoding)
    assert found.study.manifest == tmp_path / "étude.csv"


def test_options_override_the_file_unless_they_are_none(tmp_path):
    text = "[signal]\npre_ml = 3\npost_ml = 1\n"
    signal = load(tmp_path, text, signal={"pre_ml": 0, "post_ml": None}).signal
    assert (signal.pre_ml, signal.post_ml) == (0, 1)


def test_an_empty_file_gives_the_defaults(tmp_path):
    assert load(tmp_path, "") == Settings()


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[signal]\npreml = 3", r"Did you mean pre_ml under \[signal\]"),
        ("pre_ml = 3", r"Did you mean pre_ml under \[signal\]"),
        ("[quality]\npre_ml = 3", r"Did you mean pre_ml under \[signal\]"),
        ("[signals]\npre_ml = 3", r"Did you mean \[signal\]"),
        ("[signal]\nzzz = 3", "Choose from signal.pre_ml"),
        ("signal = 3", "is a section"),
        ("[signal]\npre_ml = -3", "signal.pre_ml cannot be -3"),
        ("[signal]\npre_ml = nan", "signal.pre_ml cannot be nan"),
        ("[signal]\npre_ml = 3,5", "decimals with a point"),
        ("[signal]\ncrosstalk = 'new'", "'current' or 'legacy'"),
        ("[study]\nsubject_pattern = '(a'", "not a regular expression"),
        ("[study]\nsubject_pattern = '(a)'", "group named subject"),
    ],
)
def test_a_mistake_names_the_file_and_the_remedy(tmp_path, text, advice):
    with pytest.raises(InputError, match=rf"lab\.toml.*{advice}"):
        load(tmp_path, text)


def test_a_wrong_option_is_not_blamed_on_the_file(tmp_path):
    with pytest.raises(InputError, match=r"^Options: signal\.pre_ml"):
        load(tmp_path, "[signal]\n", signal={"pre_ml": -1})


def test_a_subclass_adds_a_section(tmp_path):
    class Fit(Section):
        seed: int = 1

    class Wider(Settings):
        fit: Fit = Fit()

    assert Wider.load(None, {"fit": {"seed": 2}}).fit.seed == 2
    with pytest.raises(InputError, match=r"seed under \[fit\]"):
        Wider.load(None, {"fit": {"sead": 2}})


def test_every_setting_is_described():
    fields = [field for _, section in Settings() for field in type(section).model_fields.values()]
    assert all(field.description for field in fields)
