"""The one list of models. Each loads on first use, so that `mbw --help` answers at once."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Literal, NamedTuple

from mbwsignal.support.errors import InputError

if TYPE_CHECKING:
    from mbwmodel.models.target import Target


class _Entry(NamedTuple):
    target: str  # The `Target` class, as folder.module:name.
    priors_of: str | None = None  # Another model whose priors it takes.


MODELS = {
    "paper": _Entry("paper.model:PaperTarget"),
    "volume": _Entry("volume.model:VolumeTarget"),
    "ar1": _Entry("paper.variants:Ar1Target", priors_of="paper"),
    "cumulative": _Entry("paper.variants:CumulativeTarget", priors_of="paper"),
}
FAMILIES = tuple(name for name, entry in MODELS.items() if entry.priors_of is None)

if TYPE_CHECKING:
    Model = str
    Family = str
else:  # Typer and pydantic take their choices from these.
    Model = Literal[tuple(MODELS)]
    Family = Literal[FAMILIES]


def target_of(model: Model) -> "type[Target]":
    """The class that holds the model's density, priors and outcomes."""
    return resolve_name(f"{__package__}.{_entry(model).target}")


def family_of(model: Model) -> Family:
    """The model whose priors this one takes."""
    return _entry(model).priors_of or model


def _entry(model: Model) -> _Entry:
    if model not in MODELS:
        raise InputError(f"There is no model {model}. Choose from {', '.join(MODELS)}.")
    return MODELS[model]
