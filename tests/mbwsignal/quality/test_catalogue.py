"""Every flag that deriving can raise is explained, in words that need no terminal."""

import ast
import re
from pathlib import Path

import pytest

import mbwsignal
from mbwsignal.batch import FLAG_HELP
from mbwsignal.settings import Settings

ROOT = Path(mbwsignal.__file__).parent
RULES = [ROOT / "derive.py", *ROOT.glob("conditioning/**/*.py"), *ROOT.glob("quality/*.py")]
RULES.remove(ROOT / "quality" / "catalogue.py")
CODE = re.compile(r"\[\w+\]|--\w|\b[a-z0-9]+_[a-z_]+\b|\bmbw \w")


def texts(node):
    """The strings under a node, but for docstrings and errors."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if not (is_docstring or isinstance(node, ast.Raise)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def test_no_flag_that_deriving_raises_is_missing():
    raised = {
        name
        for path in [*RULES, *ROOT.glob("formats/**/*.py")]
        for call in ast.walk(parsed(path))
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") in ("Flag", "artefact")
        for name in texts(call.args[0])
    }
    assert {"sigh", "gas_lag", "header_defaults", "_delay"} <= raised
    assert (raised - {"_delay"} | {"o2_delay", "mmss_delay"}) - set(FLAG_HELP) == set()


@pytest.mark.parametrize("path", RULES, ids=lambda path: path.name)
def test_no_reason_shows_a_setting_an_option_or_a_command(path):
    assert [text for text in texts(parsed(path)) if " " in text and CODE.search(text)] == []


def test_only_the_remedy_for_scripts_names_settings():
    for entry in FLAG_HELP.values():
        assert not CODE.search(f"{entry.title} {entry.consequence} {entry.action}")
    assert len({entry.title for entry in FLAG_HELP.values()}) == len(FLAG_HELP)


def test_the_settings_that_remedies_name_exist():
    known = {key for _, table in Settings() for key in getattr(type(table), "model_fields", ())}
    named = {n for entry in FLAG_HELP.values() for n in re.findall(r"\w+_\w+", entry.scripting)}
    assert named - known == {"derive_file"}
