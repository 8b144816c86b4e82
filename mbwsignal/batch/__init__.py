"""From folders of recordings to a study file and its tables. See docs/batches.md."""

from mbwsignal.batch.notices import StudyWarning
from mbwsignal.batch.run import derive_study
from mbwsignal.batch.tables import write_tables

__all__ = ["StudyWarning", "derive_study", "write_tables"]
