"""From folders of recordings to a study file and its tables. See docs/batches.md."""

from mbwsignal.batch.copying import copy_study
from mbwsignal.batch.deciding import review_test, save
from mbwsignal.batch.inputs.lookup import Known, file_key, known_as
from mbwsignal.batch.inputs.pseudonyms import key_path
from mbwsignal.batch.learning import Evidence, Topic
from mbwsignal.batch.limits import read_limits
from mbwsignal.batch.notices import listed, warn
from mbwsignal.batch.request import Paths, Request, make_request
from mbwsignal.batch.run import derive_study, update_study
from mbwsignal.batch.survey import (
    is_recording,
    is_unfinished,
    recall,
    survey_study,
    warn_if_unfinished,
)
from mbwsignal.batch.update import Modelling
from mbwsignal.batch.views import has_current_views, is_outdated, mark_made_from
from mbwsignal.conditioning.device.description import describe_devices
from mbwsignal.quality.catalogue import FLAG_HELP, VISIT_FLAG_HELP, FlagHelp
from mbwsignal.quality.ending import LOW_LCI
from mbwsignal.settings.device import Devices
from mbwsignal.support.errors import StudyWarning
from mbwsignal.visits.table import shared_error

__all__ = [
    "FLAG_HELP",
    "LOW_LCI",
    "VISIT_FLAG_HELP",
    "Devices",
    "Evidence",
    "FlagHelp",
    "Known",
    "Modelling",
    "Paths",
    "Request",
    "StudyWarning",
    "Topic",
    "copy_study",
    "derive_study",
    "describe_devices",
    "file_key",
    "has_current_views",
    "is_outdated",
    "is_recording",
    "is_unfinished",
    "key_path",
    "known_as",
    "listed",
    "make_request",
    "mark_made_from",
    "read_limits",
    "recall",
    "review_test",
    "save",
    "shared_error",
    "survey_study",
    "update_study",
    "warn",
    "warn_if_unfinished",
]
