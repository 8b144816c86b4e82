"""Reading formats 1 and 2, which releases 0.2.0 and 0.3.0 wrote.

They hold a small study's tests inside the study file. Format 2 also has amendments beside it:
decisions that were not yet saved, each with the rows and the file of its test.
"""

import json
from pathlib import Path
from typing import Any
from warnings import warn

import h5py

from mbwsignal.core.rows import Row
from mbwsignal.study.file import StudyFile
from mbwsignal.study.hdf5 import as_columns, as_rows, open_image, read_table
from mbwsignal.support.errors import DamagedError, StudyWarning
from mbwsignal.visits import BLANK_VISIT, visits_of

_USE = {
    "complete": "complete",
    "washin": "rescued",
    "calibrated": "rescued",
    "uncalibrated": "rough",
}


class EarlierFile(StudyFile):
    """Such a study file, with its amendments laid over it."""

    def __init__(self, path: Path, root: h5py.File, written_ns: int) -> None:
        super().__init__(path, root, written_ns)
        self.log = as_rows(read_table(root, "decisions"))
        self.rows = {
            table: {str(row["test_id"]): row for row in as_rows(read_table(root, table))}
            for table in ("results", "fits")
        }
        self.amended: dict[str, str] = {}  # Each amended test's file.
        self.amendment_files: list[Path] = []
        for file in sorted(path.with_name(f"{path.name}.decisions").glob("[0-9]*.json")):
            try:
                self._amend(**json.loads(file.read_bytes()))
                self.amendment_files.append(file)
            except (ValueError, TypeError):
                message = f"{file} holds a reviewer's decision, and is damaged. Decide again."
                warn(message, StudyWarning, stacklevel=2)
        for fit in self.rows["fits"].values():
            fit["trial_use"] = _USE.get(str(fit.get("trial_basis")), "")

    def _amend(
        self, log: list[Row], row: Row, fit_row: Row, home: str, others: dict[str, Row]
    ) -> None:
        if any(entry["entry"] == log[-1]["entry"] for entry in self.log):
            return
        test_id, results, fits = str(row["test_id"]), self.rows["results"], self.rows["fits"]
        self.log += log
        self.amended[test_id], results[test_id], fits[test_id] = home, row, fit_row
        if not fit_row:
            del fits[test_id]
        for other in others.keys() & results.keys():
            results[other] |= others[other]

    def attribute(self, name: str) -> str:
        """Amendments make the moment differ from the saved one."""
        if name in ("moment", "saved_moment"):
            return f"{self.written_ns}" + f"+{len(self.log)}" * (
                name == "moment" and bool(self.amended)
            )
        return super().attribute(name)

    def table(self, name: str) -> dict[str, Any]:
        """These formats have no table of visits, so it is computed."""
        if name == "visits":
            tests = [dict(row) for row in self.rows["results"].values()]
            return as_columns(visits_of(tests, self.rows["fits"]), BLANK_VISIT)
        rows = self.log if name == "decisions" else list(self.rows.get(name, {}).values())
        return as_columns(rows, {})

    def logical(self, name: str) -> list[str]:
        """These formats do not mark them."""
        return ["converged", "repeatable"]

    def link(self, test_id: str) -> str | None:
        """An amendment's file comes before the study's."""
        return self.amended.get(test_id) or super().link(test_id)

    def open_test(self, test_id: str) -> h5py.File | None:
        """These formats have no fingerprint to check it by."""
        if (link := self.link(test_id)) is None:
            return None
        try:
            return open_image((self.path.parent / link).read_bytes())
        except (OSError, ValueError) as error:
            raise DamagedError(
                f"{self.path} keeps the test {test_id} in {link}, which is missing or damaged. "
                "Copy the study's whole folder, or run the study again to make that file anew.",
                self.path.parent,
            ) from error
