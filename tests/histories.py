"""A state machine that takes a study through any history, and holds it against a fresh run.

The tests run it briefly, and `python -m tools.validate_histories` at length.
"""

import shutil
import tempfile
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

import pandas as pd
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

import mbwmodel
from mbwmodel import Settings
from mbwsignal import Decision, InputError, Study, derive_study
from mbwsignal.simulate import Breathing, Lung, Waking, simulate_recording

NAMES = st.sampled_from(
    ["a_1.txt", "a_2.txt", "a_3.txt", "b_1.txt", "site/a_1.txt", "site/b_2.txt"]
)
CONTENTS = st.integers(0, 6)
PICKS = st.integers(0, 99)
DECISIONS = st.sampled_from(
    [
        *(Decision("reject", note="Leak"), Decision("accept"), Decision("cut", 12)),
        *(Decision(pre_ml=6.0), Decision(note="Seen"), Decision()),
    ]
)
CHOICES = st.sampled_from(
    [
        *({"signal": {"pre_ml": value}} for value in (5.0, None)),
        *({"study": {"subject_pattern": value}} for value in ("(?P<subject>.)_", None)),
        {"study": {"min_trials": 2}},
        {"quality": {"sigh_ratio": 2.5}},
    ]
)
KEPT = "source_missing|source_unreadable"


@cache
def recording(number):
    """Six is no recording at all, and five ends early."""
    if number == 6:
        return b"Time\tFlow\tVol\tMM\n"
    made = simulate_recording(
        Lung(110 + 5 * number), Breathing(), None, [Waking(9)] * (number == 5), seed=number
    )
    with tempfile.TemporaryDirectory() as folder:
        return made.write(Path(folder, "test.txt")).read_bytes()


def cancel_after(n):
    def progress(_label, done, _total):
        if done >= n:
            raise KeyboardInterrupt

    return progress


def merge(source, target):
    """As a sync client does: bring new files over, and keep both of two with one name."""
    for path in (path for path in source.rglob("*") if path.is_file()):
        copy = target / path.relative_to(source)
        if copy.exists() and copy.read_bytes() != path.read_bytes():
            copy = copy.with_stem(f"{copy.stem}-LAPTOP")
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(path, copy)


class History(RuleBasedStateMachine):
    """Every rule ends in a comparison with a fresh run."""

    fits = False

    def __init__(self):
        super().__init__()
        self.root = Path(tempfile.mkdtemp()).resolve()
        self.inputs, self.out = self.root / "in", self.root / "out"
        (self.inputs / "site").mkdir(parents=True)
        self.quiet = warnings.catch_warnings(action="ignore")
        self.quiet.__enter__()

    def teardown(self):
        self.quiet.__exit__(None, None, None)
        shutil.rmtree(self.root)

    def run(self, inputs=(), out=None, tables=None, **options):
        settings = Settings(**(tables or {}), fit={"engine": "fast"})
        function = mbwmodel.run_study if self.fits else derive_study
        function(inputs, out or self.out, settings, jobs=1, **options)

    def check(self, run=True):
        if run:
            self.run()
        fresh = self.root / "fresh"
        for path in (fresh, self.root / "fresh.pseudonym-key.csv"):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        fresh.mkdir()
        shutil.copy(self.out / "study.toml", fresh)
        with suppress(FileNotFoundError):
            shutil.copytree(self.out / "decisions", fresh / "decisions")
        with suppress(FileNotFoundError):
            shutil.copy(self.root / "out.pseudonym-key.csv", self.root / "fresh.pseudonym-key.csv")
        self.run(out=fresh)
        ours = pd.read_csv(self.out / "results.csv", dtype=str).fillna("")
        if ours["flags"].str.contains(KEPT).any():
            self.compare_around_kept(ours, fresh)
        else:
            for name in ("results.csv", "visits.csv", "breaths.csv"):
                assert (self.out / name).read_text("utf-8") == (fresh / name).read_text("utf-8"), (
                    name
                )
        with Study(self.out) as study:
            assert all(study.derivation(test_id) for test_id in ours["test_id"])

    def compare_around_kept(self, ours, fresh):
        """A kept result also counts in its visit, and in what is said of its neighbours."""
        kept = ours[ours["flags"].str.contains(KEPT)]
        theirs = pd.read_csv(fresh / "results.csv", dtype=str).fillna("")
        apart = {*kept["test_id"], *ours[ours["duplicate_of"].isin(kept["test_id"])]["test_id"]}
        near = ["visit_flags", "frc_outlier", "pooled", "flags", "reason"]
        ours, theirs = (t[~t["test_id"].isin(apart)].drop(columns=near) for t in (ours, theirs))
        filled = [
            [{name: cell for name, cell in row.items() if cell} for row in table.to_dict("records")]
            for table in (ours, theirs)
        ]
        assert filled[0] == filled[1]

    def files(self):
        return sorted(self.inputs.rglob("*.txt"))

    def a_test(self, pick, out=None):
        with Study(out or self.out) as study:
            ids = list(study.rows("results"))
        return ids[pick % len(ids)]

    @initialize(hidden=st.booleans())
    def start(self, hidden):
        for number, name in enumerate(("first_0.txt", "a_1.txt", "a_2.txt")):
            (self.inputs / name).write_bytes(recording(number))
        tables = {"study": {"subject_pattern": "(?P<subject>.)_", "pseudonyms": hidden}}
        self.run([self.inputs], tables=tables)

    @rule(name=NAMES, content=CONTENTS)
    def add_or_replace(self, name, content):
        (self.inputs / name).write_bytes(recording(content))
        self.check()

    @rule(pick=PICKS, name=NAMES)
    def rename(self, pick, name):
        self.files()[pick % len(self.files())].replace(self.inputs / name)
        self.check()

    @precondition(lambda self: len(self.files()) > 1)
    @rule(pick=PICKS)
    def remove(self, pick):
        self.files()[pick % len(self.files())].unlink()
        self.check()

    @rule(tables=CHOICES, own=st.booleans())
    def change_settings(self, tables, own):
        self.run([self.inputs / "site"] * own, tables=tables, own_settings=own)
        self.check(run=False)

    @rule(rows=st.dictionaries(st.sampled_from(["a_2", "a_3", "b_1"]), st.sampled_from("459")))
    def edit_manifest(self, rows):
        lines = [f"{name},s{cell},{cell},g{cell}" for name, cell in rows.items()]
        path = self.inputs / "manifest.csv"
        path.write_text("\n".join(["file,subject,pre_ml,group", *lines]), "utf-8")
        if not rows:
            path.unlink()
        self.check()

    @rule(pick=PICKS, decision=DECISIONS | st.none())
    def decide_or_undo(self, pick, decision):
        with suppress(InputError):  # Its recording may be gone, or it may have nothing to undo.
            if decision is None:
                mbwmodel.undo(self.out, self.a_test(pick))
            else:
                mbwmodel.decide(self.out, self.a_test(pick), decision, "AB")
        mbwmodel.save_decisions(self.out)
        self.check(run=False)

    @rule(pick=PICKS, word=st.sampled_from(["reject", "accept", ""]), copy=st.integers(0, 1))
    def write_review(self, pick, word, copy):
        text = f"test_id,decision\n{self.a_test(pick)},{word}\n"
        (self.inputs / f"review ({copy}).csv").write_text(text, "utf-8")
        self.check()

    @rule(tables=CHOICES, after=st.integers(0, 2))
    def cancel(self, tables, after):
        before = (self.out / "results.csv").read_bytes()
        try:
            self.run(tables=tables, progress=cancel_after(after))
        except KeyboardInterrupt:
            assert (self.out / "results.csv").read_bytes() == before
        self.check()

    @rule(pick=PICKS, how=st.sampled_from(["delete", "truncate", "zero", "swap"]))
    def damage(self, pick, how):
        tests = sorted(self.out.glob("study-tests/*"))
        paths = [self.out / "study.h5", *tests, *sorted(self.out.glob("decisions/*"))]
        paths += [self.out / name for name in ("results.csv", "breaths.csv")]
        path = paths[pick % len(paths)]
        content, half = path.read_bytes(), path.stat().st_size // 2
        if how == "swap" and path in tests:
            path.write_bytes(tests[0].read_bytes())
            tests[0].write_bytes(content)
        elif how == "delete" or path.suffix == ".csv":
            path.unlink()
        else:
            path.write_bytes(content[:half] + (how == "zero") * (bytes(64) + content[half + 64 :]))
        self.check()

    @rule()
    def lose_the_settings(self):
        before = (self.out / "results.csv").read_bytes()
        (self.out / "study.toml").unlink()
        self.check()
        assert (self.out / "results.csv").read_bytes() == before

    @rule(picks=st.tuples(PICKS, PICKS), decisions=st.tuples(DECISIONS, DECISIONS))
    def merge_two_copies(self, picks, decisions):
        laptop = shutil.copytree(self.out, self.root / "laptop")
        with suppress(FileNotFoundError):
            shutil.copy(self.root / "out.pseudonym-key.csv", self.root / "laptop.pseudonym-key.csv")
        made = 0
        with Study(self.out) as study:
            before = len(study.decisions())
        for out, pick, decision in zip((self.out, laptop), picks, decisions, strict=True):
            with suppress(InputError):
                mbwmodel.decide(out, self.a_test(pick, out), decision)
                made += 1
        merge(laptop, self.out)
        shutil.rmtree(laptop)
        self.check()
        with Study(self.out) as study:
            assert len(study.decisions()) == before + made


class FittedHistory(History):
    fits = True
