"""The columns that several kinds of table share, under the names that labs give them."""

from mbwsignal.support.spreadsheet import Column

ML = {"ml": 1.0, "l": 1000.0, "litres": 1000.0, "liters": 1000.0}

FILE = Column(
    "file",
    (
        *("test id", "file name", "input file name", "recording", "a-file", "b-file"),
        *("path", "file path", "datei", "dateiname", "fichier"),
    ),
)
SUBJECT = Column(
    "subject",
    (
        *("subject id", "patient id", "participant id", "patient", "participant", "subject no"),
        *("patient no", "subject number", "patient number", "study id", "record id", "pid"),
        *("infant id", "child id", "infant", "child", "proband", "id"),
    ),
)
VISIT = Column(
    "visit",
    ("visit no", "visit number", "visit id", "timepoint", "session", "occasion", "event", "visite"),
)
TRIAL = Column("trial", ("trial #", "trial number", "replicate", "run"))
TESTED = Column(
    "test date",
    (
        *("date of test", "visit date", "date of visit", "measurement date"),
        *("date of measurement", "trial date", "testdatum", "messdatum", "date", "datum"),
    ),
)
PRE, POST = (
    Column(
        side,
        (f"{side}cap", f"{side} dead space", f"dead space {side}", f"{side}cap dead space"),
        ML,
    )
    for side in ("pre", "post")
)
