"""Every flag of the batch, the visits and the fits has its plain words."""

import ast
import re
from pathlib import Path

import pytest

from mbwmodel.study.flags import FLAGS
from tests.mbwsignal.quality.test_catalogue import CODE

ROOT = Path(__file__).parents[3]
RAISED_BY = {
    "mbwsignal/batch/**/*.py": r'(?:Flag\(|kept = |_MISSING = )"(\w+)",',
    "mbwmodel/fitting/method.py": r'(?:flags\[|return \{)"(\w+)"(?:\] =|: f?"|: reason)',
    "mbwmodel/fitting/result/choice.py": r'\{"(result_\w+)":',
}


def keys_of(path, variable):
    """The keys of the dictionaries that a module assigns to a variable."""
    return {
        key.value
        for node in ast.walk(ast.parse((ROOT / path).read_text("utf-8")))
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == variable
        for key in getattr(node.value, "keys", ())
    }


def test_the_flags_of_the_batch_and_the_fits_are_explained():
    raised = keys_of("mbwsignal/batch/across.py", "_NOTES")
    for files, pattern in RAISED_BY.items():
        for path in ROOT.glob(files):
            raised |= set(re.findall(pattern, path.read_text("utf-8")))
    assert {"review_conflict", "data_lost", "prior_reused", "result_fallback"} <= raised
    assert raised - FLAGS["test"].keys() - FLAGS["model"].keys() == set()


def test_the_flags_of_a_visit_are_explained():
    assert keys_of("mbwsignal/visits/table.py", "findings") == FLAGS["visit"].keys()


@pytest.mark.parametrize("level", FLAGS)
def test_the_words_need_no_terminal(level):
    for entry in FLAGS[level].values():
        words = f"{entry.title} {entry.consequence} {entry.action}"
        assert not CODE.search(words) and "uncalibrated" not in words.lower()
