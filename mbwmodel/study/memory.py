"""How a study is fitted: the settings that it remembers, with its own copy of each file."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.calibration import Calibration
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.priors import Prior, load_prior
from mbwmodel.settings import FitSettings, Settings
from mbwmodel.study.phases import Compared, agreement
from mbwsignal.batch import recall
from mbwsignal.study import STUDY_NAME, Study

_NAMED_PRIORS = ("diffuse", "paper")


@dataclass(frozen=True)
class FitMemory:
    """The ``settings`` that someone chose, and the JSON of the prior and calibration they name.

    ``phases`` is what the wash-in and the washout of some complete tests give alone.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    phases: Compared = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study) -> Self | None:
        """A study's memory, or None if it has never been fitted. Format 1 has it in its fits."""
        if (stored := study.memory().get("fit")) is not None:
            return cls(**stored)
        fit = next(filter(None, map(study.fit, study.rows("fits"))), None)
        if fit is None:
            return None
        used = fit.attributes
        settings = {name: used[name] for name in ("model", "prior", "engine")}
        files = {name: str(used.get(f"{name}_json", "")) for name in ("prior", "calibration")}
        settings |= {"calibration": "calibration.json"} if files["calibration"] else {}
        files = {k: text for k, text in files.items() if text and settings[k] not in _NAMED_PRIORS}
        return cls(settings | {"seed": int(used["seed"])}, files)

    @classmethod
    def at(cls, source: Path) -> Self:
        """The memory of a study file or folder; an empty one if there is none."""
        if not (source / STUDY_NAME if source.is_dir() else source).exists():
            return cls()
        with Study(source) as study:
            return cls.of(study) or cls()

    def changed(self, settings: FitSettings) -> Self:
        """With those ``settings`` that were given in force, and the files that they name read."""
        given, files = settings.model_dump(mode="json", exclude_unset=True), dict(self.files)
        for name, read in (("prior", load_prior), ("calibration", Calibration.read)):
            if (path := given.get(name, "")) in (None, *_NAMED_PRIORS):
                files.pop(name, None)
            elif path and (Path(path).exists() or path != self.settings.get(name)):
                document = read(path)
                assert document is not None
                given[name], files[name] = Path(path).name, document.model_dump_json()
        return replace(self, settings=self.settings | given, files=files)

    def method(self) -> Method:
        """The method, with its runtime chosen."""
        plain = FitSettings(**{k: v for k, v in self.settings.items() if k not in self.files})
        kinds = {"prior": Prior, "calibration": Calibration}
        documents: dict[str, Any] = {
            name: kinds[name].model_validate_json(text)  # type: ignore[attr-defined]
            for name, text in self.files.items()
        }
        return replace(Method.of(plain), **documents, phases=agreement(self.phases))


@checks_arguments
def study_settings(source: Path | str) -> Settings:
    """The settings that a study remembers, and that a run applies where it is given no others.

    Parameters
    ----------
    source
        The study's folder. One that holds no study gives the defaults.

    Returns
    -------
    Settings
        Without those that a batch has as its own. A prior or calibration goes by its file's name;
        the study has its own copy.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=1, trials=1)
    >>> _ = derive_study("recordings", "study", Settings(signal={"pre_ml": 6}))
    >>> study_settings("study").signal.pre_ml
    6.0
    """
    out = Path(source).expanduser().resolve()
    out = out.parent if out.is_file() else out
    return Settings.model_validate(recall(out).settings | {"fit": FitMemory.at(out).settings})
