"""The columns that several kinds of table share, under the names that labs give them."""

from mbwsignal.support.spreadsheet import Column

ML = {"ml": 1.0, "l": 1000.0, "litres": 1000.0, "liters": 1000.0}
ML |= {"litre": 1000.0, "liter": 1000.0, "ml btps": 1.0, "l btps": 1000.0}
_PEOPLE = ("subject", "patient", "participant", "infant", "child", "baby", "subj", "pat", "study")

FILE = Column(
    "file",
    (
        *("test id", "file name", "input file name", "recording", "a-file", "b-file"),
        *("path", "file path", "datei", "dateiname", "fichier", "nom du fichier", "archivo"),
        *("bestand", "bestandsnaam", "nome file"),
    ),
)
SUBJECT = Column(
    "subject",
    (
        *("subject id", "patient id", "participant id", "patient", "participant", "subject no"),
        *("patient no", "subject number", "patient number", "study id", "record id", "pid"),
        *("infant id", "child id", "infant", "child", "proband", "id"),
        *(f"{who} {what}" for who in _PEOPLE for what in ("id", "no", "nr", "number", "code")),
        *(f"{who} {what}" for who in ("patienten", "probanden") for what in ("id", "nr", "nummer")),
        *("usubjid", "subjid", "subj", "identifiant", "sujet", "paciente", "sujeto", "paziente"),
        *("soggetto", "patientnummer", "proefpersoon"),
    ),
)
VISIT = Column(
    "visit",
    (
        *("visit no", "visit number", "visit id", "timepoint", "session", "occasion", "event"),
        *("visite", "visit name", "visitnum", "redcap event name", "event name", "besuch"),
        *("zeitpunkt", "visita", "bezoek"),
    ),
)
TRIAL = Column("trial", ("trial #", "trial number", "replicate", "run"))
TESTED = Column(
    "test date",
    (
        *("date of test", "visit date", "date of visit", "measurement date"),
        *("date of measurement", "trial date", "testdatum", "messdatum", "date", "datum"),
        *("mbw date", "exam date", "examination date", "untersuchungsdatum", "date du test"),
        *("date de visite", "date d'examen", "fecha de la prueba", "fecha", "data del test"),
    ),
)
PRE, POST = (
    Column(
        side,
        [f"{side}cap"]
        + [
            name
            for where in (side, f"{side}cap", f"{side} sensor")
            for what in ("dead space", "ds", "vd", "totraum")
            for name in (f"{where} {what}", f"{what} {where}")
        ],
        ML,
    )
    for side in ("pre", "post")
)

# A review's two leading columns.
TEST_ID = Column("test_id", ("test", FILE.name, *FILE.also))
DECISION = Column(
    "decision",
    (
        *("action", "verdict", "entscheidung", "entscheid", "urteil", "decisione", "beslissing"),
        *("besluit", "oordeel", "beslutning", "beslut", "decisão"),
    ),
)
DECISION_WORDS = {  # As `name_key` writes them.
    word: action
    for action, words in {
        "accept": "accept accepted akzeptieren akzeptiert annehmen angenommen accepter accepte "
        "aceptar aceptado accetta accettare accettato accepteren geaccepteerd",
        "reject": "reject rejected exclude excluded ablehnen abgelehnt verwerfen verworfen rejeter "
        "rejete exclure exclu rechazar rechazado rifiuta rifiutare rifiutato afwijzen afgewezen",
        "cut": "cut kurzen gekurzt couper coupe cortar cortado taglia tagliare tagliato inkorten",
    }.items()
    for word in words.split()
}
