"""From folders of recordings to a study file and its tables. See docs/batches.md."""

from mbwsignal.batch.amend import review_test
from mbwsignal.batch.changes import moved, record_changes
from mbwsignal.batch.inputs.lookup import Known, file_key, known_as
from mbwsignal.batch.notices import listed, warn
from mbwsignal.batch.people.visits import visits_table
from mbwsignal.batch.run import derive_study, write_study
from mbwsignal.batch.survey import survey_study
from mbwsignal.batch.tables import write_tables
from mbwsignal.batch.work.memory import recall
from mbwsignal.batch.work.request import make_request
from mbwsignal.quality.catalogue import FLAG_HELP
from mbwsignal.support.errors import StudyWarning

__all__ = [
    "FLAG_HELP",
    "Known",
    "StudyWarning",
    "derive_study",
    "file_key",
    "known_as",
    "listed",
    "make_request",
    "moved",
    "recall",
    "record_changes",
    "review_test",
    "survey_study",
    "visits_table",
    "warn",
    "write_study",
    "write_tables",
]
