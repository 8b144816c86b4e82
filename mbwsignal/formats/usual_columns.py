"""The columns that several kinds of table share, under the names that labs give them."""

import re

from mbwsignal.support.spreadsheet import Column

ML = {"ml": 1.0, "l": 1000.0, "litres": 1000.0, "liters": 1000.0}
ML |= {"litre": 1000.0, "liter": 1000.0, "ml btps": 1.0, "l btps": 1000.0}
_PEOPLE = ("subject", "patient", "participant", "infant", "child", "baby", "subj", "pat", "study")

FILE = Column(
    "file",
    (
        *("test id", "file name", "input file name", "recording", "a-file", "b-file"),
        *("path", "file path", "datei", "dateiname", "fichier", "nom du fichier", "archivo"),
        *(
            "bestand",
            "bestandsnaam",
            "nome file",
            "file names",
            "files",
            "fil",
            "filnavn",
            "filnamn",
            "arquivo",
            "ficheiro",
        ),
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
        *("date time", "test date time", "date and time", "testdato", "dato"),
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

# In a heading's `name_key`: dead space, on whichever side of the sensor.
DEAD_SPACE = re.compile(
    "deadsp|deadvol|totraum|espacemort|espaciomuerto|spaziomorto|doderuimte|^(ds|vd)(ml)?$"
)

# What a manifest says of a person.
DAYS_A_YEAR = 365.25
_YEARS = {  # No "j", which is a year in German and a day in French.
    unit: years
    for units, years in {
        "years year yrs yr y jahre jahren jahr ans an años año anos anni anno jaar år": 1.0,
        "months month mths mth mos mo m mon mons mnths monate monaten monat mois meses mes mesi "
        "mese maanden maand mnd måneder mdr månader": 1 / 12,
        "weeks week wks wk w wochen woche wo semaines semaine sem semanas semana settimane "
        "settimana weken uger uker veckor": 7 / DAYS_A_YEAR,
        "days day d tage tagen tag jours jour días día giorni giorno dagen dag dage dager dagar": 1
        / DAYS_A_YEAR,
    }.items()
    for unit in units.split()
}
AGE = Column("age", ("postnatal age", "alter", "edad", "età", "leeftijd", "alder", "idade"), _YEARS)
AGE_UNIT = Column("age unit", ("age units", "ageu"))
HEIGHT = Column(
    "height",
    (
        *("length", "body length", "ht", "grösse", "groesse", "länge", "taille", "body height"),
        *("height/length", "length/height", "körpergrösse", "körperlänge", "talla", "altura"),
        *("altezza", "lunghezza", "lengte", "højde", "høyde", "længde", "lengde", "längd"),
    ),
    {"cm": 1, "cms": 1, "m": 100, "mm": 0.1, "in": 2.54, "inches": 2.54, "ft": 30.48},
)
WEIGHT = Column(
    "weight",
    ("body weight", "wt", "gewicht", "poids", "körpergewicht", "peso", "vægt", "vekt", "vikt"),
    {"kg": 1, "kgs": 1, "g": 1e-3, "grams": 1e-3, "lb": 0.45359237, "lbs": 0.45359237}
    | {"oz": 0.45359237 / 16},
)
SEX = Column(
    "sex",
    (
        *("gender", "geschlecht", "sexe", "sexo", "sesso", "geslacht", "sex at birth"),
        *("sex m/f", "sex f/m", "gender m/f", "m/f", "f/m", "køn", "kjønn", "kön"),
    ),
)
BORN = Column(
    "date of birth",
    (
        *("dob", "birth date", "birthday", "born", "geburtsdatum", "date de naissance", "brthdtc"),
        *("geb.-datum", "geb.-dat.", "né(e) le", "ddn", "fecha de nacimiento", "data di nascita"),
        *("geboortedatum", "fødselsdato", "födelsedatum", "data de nascimento"),
    ),
)

# A table of results. With a unit to go by, "LCI (5%)" cannot pass for LCI with a remark.
FRC = Column("FRC", ("FRC(2.5%)", "FRC 2.5", "FRC ao"), ML)
LCI = Column(
    "LCI", ("LCI-2.5", "LCI(2.5%)", "LCI 2.5% norm", "LCI 1/40"), {"TO": 1, "turnovers": 1}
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
