"""Bringing a study of format 1 or 2 into the present form, with every number as it was."""

import json
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from mbwsignal.batch.config import Config, merged
from mbwsignal.batch.inputs.sources import Source
from mbwsignal.batch.jobs import cause_of, decision_mark, to_derive
from mbwsignal.batch.notices import warn
from mbwsignal.batch.people.subjects import NOBODY, from_name
from mbwsignal.batch.reviews.log import Log, Record, fields_of
from mbwsignal.core.derivation import Decision
from mbwsignal.core.rows import Row, filled, flag_names
from mbwsignal.settings import DEFAULTS
from mbwsignal.settings.whole import UNSET, Tables
from mbwsignal.study import Study, fingerprint
from mbwsignal.study.cache import Cache
from mbwsignal.study.earlier_formats import EarlierFile
from mbwsignal.study.hdf5 import read_attributes
from mbwsignal.study.layout import Facts, group_name
from mbwsignal.study.packing import TEST_GROUP, repack
from mbwsignal.study.reader import read_flags
from mbwsignal.support.errors import InputError
from mbwsignal.support.tables import write_csv

_DETAILS, _SUBJECTS = ("age_years", "sex", "height_cm"), "earlier-subjects"
_RENAMED = {f"{name}_fingerprint": f"_{name}" for name in ("content", "washout", "rhythm")}
_RENAMED["file_fingerprint"] = "_stamp"
_OF_THE_STUDY = ("review", "duplicate_of", "lci_z", "frc_z", "frc_outlier", "visit_flags")
_NOT_OUTCOMES = ("test_id", "status", "flags", "reason")


def migrated(file: EarlierFile, cache: Cache) -> tuple[dict[str, Facts], Config, Log]:
    """The tests' facts, the settings and the decisions. All three are stored in the new form."""
    rows, out = file.rows["results"], file.path.parent
    facts = {test_id: _facts(file, test_id, cache) for test_id in rows}
    config = earlier_config(file)
    if not config.path.exists():
        _keep_subjects(file, config)
        config.save()
    log = Log(out, {})
    if records := _records(file):
        log.write(log.add(records))
    return facts, config, log


def clear_earlier(file: EarlierFile) -> None:
    """Delete what the earlier formats kept beside the study file, once the new one is written."""
    journal, amendments = (
        file.path.with_name(f"{file.path.name}.{n}") for n in ("journal", "decisions")
    )
    with suppress(OSError):
        receipt = file.path.with_name(".breaths.csv.receipt")
        for path in (*file.amendment_files, *journal.glob("[0-9]*.h5*"), receipt):
            path.unlink(missing_ok=True)
    for folder in (journal, amendments):
        with suppress(OSError):
            folder.rmdir()


def _facts(file: EarlierFile, test_id: str, cache: Cache) -> Facts:
    old, fit = file.rows["results"][test_id], file.rows["fits"].get(test_id, {})
    row = NOBODY | {
        _RENAMED.get(k, k): v for k, v in old.items() if not k.startswith(_OF_THE_STUDY)
    }
    decision = _decision(old)
    row["_decision"] = decision_mark(
        decision if decision.action == "reject" else to_derive(decision)
    )
    row |= {"_outcomes": "", "cause": ""}
    try:
        own = file.open_test(test_id)
        test = own[TEST_GROUP] if own else file.root["tests"][group_name(test_id)]
        attributes, flags = read_attributes(test), read_flags(test)
        row["flags"] = ";".join(dict.fromkeys(flag.name for flag in flags))
        row |= {"reason": attributes["reason"], "cause": cause_of(str(row["status"]), flags)}
        row["_outcomes"] = " ".join(json.loads(attributes["outcomes"]))
        packed = repack(test, list(test), Facts(row, fit), {})
    except (InputError, OSError, RuntimeError, KeyError, ValueError):  # It is derived again.
        return Facts(row, fit)
    return cache.store(fingerprint(["migrated", test_id]), packed)


def _decision(row: Row) -> Decision:
    given: dict[str, Any] = {
        name.removeprefix("review_"): value
        for name, value in filled(row).items()
        if name.startswith("review_") and name != "review_fingerprint"
    }
    given |= {"last_breath": int(given["last_breath"])} if "last_breath" in given else {}
    given["action"] = row.get("review", "")
    return Decision(**given)


def _records(file: EarlierFile) -> list[Record]:
    """Each entry held a whole decision. Format 1 had no log, and kept decisions in its rows."""
    rows, logged = file.rows["results"], {entry["test_id"] for entry in file.log}
    unlogged = [row for t, row in rows.items() if t not in logged and _decision(row) != Decision()]
    records: list[Record] = []
    latest = None
    for entry in (*unlogged, *file.log):
        test_id, time = str(entry["test_id"]), None
        if entry.get("time"):  # They had whole seconds, and it was their order that counted.
            time = datetime.fromisoformat(str(entry["time"]))
            latest = time = max(time, latest + timedelta(microseconds=1)) if latest else time
        row, fields = rows.get(test_id, {}), fields_of(_decision(entry))
        seen = [record for record in records if record.test_id == test_id]
        records.append(
            Record(
                entry=str(entry.get("entry") or f"d{fingerprint([test_id, fields])[:12]}"),
                test_id=test_id,
                time=time,
                reviewer=str(entry.get("reviewer", "")),
                reason=fields["note"] or "",
                via="direct" if entry.get("via") == "direct" else "file",
                fields=fields if seen else {k: v for k, v in fields.items() if v is not None},
                undoes=str(entry.get("undoes", "")),
                seen=tuple(record.entry for record in seen),
                content=str(row.get("review_fingerprint", "")),
                of_copy=bool(row.get("duplicate_of")),
            )
        )
    return records


def earlier_config(file: EarlierFile) -> Config:
    """The settings that the study remembers. Nothing is written."""
    memory, rows = file.memory(), file.rows["results"]
    derive = memory.get("derive") or {"settings": _settings_used(file)}
    recordings = {name: list(derive.get(name, ())) for name in ("inputs", "reviews")}
    tables = merged(
        derive["settings"], {"recordings": recordings | {"home": derive.get("home", "")}}
    )
    if fit := _fit_table(file):
        tables["fit"] = fit
    config = Config(file.path.parent, tables, rows)
    paths = {test_id: Path(path) for test_id, (path, _) in config.origins().items()}
    # Tests stayed in a study for good, and format 1 did not note which folders were named.
    strays = {str(path) for path in paths.values() if not config.covers(path)}
    folders = _own_folders(paths, derive.get("own", {}), config)
    config.set_paths(inputs={*config.paths("inputs"), *strays}, folders=folders)
    return config


def _keep_subjects(file: EarlierFile, config: Config) -> None:
    """Format 1 did not note its manifest or pattern, so what they said becomes a manifest."""
    study, origins = config.settings.study, config.origins()
    if study.manifest or study.subject_pattern or file.memory().get("derive", {}).get("manifests"):
        return
    real, stems = (
        config.key.real_names if config.key else {},
        Counter(Path(p).stem for p, _ in set(origins.values())),
    )
    people = []
    for test_id, origin in origins.items():
        row, source = file.rows["results"][test_id], Source.at(origin)
        subject, visit = str(row["subject"]), str(row["visit"])
        person = {name: row[name] for name in _DETAILS if name in row}
        person |= {
            "subject": real.get((subject, ""), subject),
            "visit": real.get((visit, subject), visit),
        }
        named = filled(from_name(source))
        if not (source.entry or config.own_tables(source.path)) and any(
            named.get(k) != v for k, v in filled(person).items()
        ):
            name = test_id if stems[source.path.stem] == 1 else "/".join(source.path.parts[-2:])
            people.append({"file": name} | person)
    if people:  # With pseudonyms it holds names, so it lies beside the key.
        folder = (
            config.out.with_name(f"{config.out.name}.{_SUBJECTS}")
            if config.key
            else config.out / _SUBJECTS
        )
        write_csv(pd.DataFrame(people), path := folder / "manifest.csv")
        config.set_paths(inputs={*config.paths("inputs"), str(path)})
        warn(f"The study did not note where its subjects came from. They are kept in {path}.")


def _own_folders(
    paths: Mapping[str, Path], own: Mapping[str, Tables], config: Config
) -> dict[str, Tables]:
    """Each test had its own settings. They go to the widest input folder whose tests all agree."""
    under: dict[PurePath, set[str]] = {}
    for test_id, path in paths.items() if own else ():
        for place in (path, *path.parents):
            under.setdefault(place, set()).add(json.dumps(own.get(test_id), sort_keys=True))
    folders = {}
    for test_id in own.keys() & paths.keys():
        path = paths[test_id]
        alike = [place for place in path.parents if len(under[place]) == 1 and config.covers(place)]
        tables = config.in_full(own[test_id]).items()
        folders[str([path, *alike][-1])] = {
            section: {k: UNSET if v is None else v for k, v in table.items()}
            for section, table in tables
        }
    return folders


def _settings_used(file: EarlierFile) -> Tables:
    """Format 1 has no memory, but each of its tests has the settings that it was derived with."""
    rows, defaults, study = file.rows["results"], DEFAULTS.model_dump(mode="json"), Study(file)
    kept = {"source_missing", "source_unreadable"}
    current = [t for t, row in rows.items() if kept.isdisjoint(flag_names(row))] or list(rows)
    used = Counter(json.dumps(study.settings(test_id)) for test_id in current)
    settings = {
        section: {k: v for k, v in table.items() if defaults[section].get(k, v) != v}
        for section, table in json.loads(max(used, key=used.__getitem__, default="{}")).items()
    }
    hidden = any(row.get("source_path") == "" for row in rows.values())
    return merged(settings, {"study": {"pseudonyms": hidden or None}})


def _fit_table(file: EarlierFile) -> dict[str, Any]:
    """The ``[fit]`` table, with its copies of any files. Format 1 has it in its fits."""
    if (stored := file.memory().get("fit")) is not None:
        table, files = {"seed": 1} | stored["settings"], stored["files"]
    elif fit := next(filter(None, map(Study(file).fit, file.rows["fits"])), None):
        used = fit.attributes
        table = {name: used[name] for name in ("model", "prior", "engine")} | {
            "seed": int(used["seed"])
        }
        table["calibration"] = "calibration.json" if used.get("calibration_json") else None
        files = {name: used.get(f"{name}_json") for name in ("prior", "calibration")}
    else:
        return {}
    copies = {table[name]: text for name, text in files.items() if text and "." in table[name]}
    return merged({}, {"fit": table | {"copies": copies or None}})["fit"]
