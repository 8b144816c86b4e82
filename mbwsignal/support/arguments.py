"""Refusing an argument of the wrong kind, at the edge of the public API."""

from mbwsignal.support.errors import InputError


def expect(name: str, value: object, *kinds: type) -> None:
    """Raise `InputError` unless the argument ``name`` is of one of these kinds."""
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{name} is of type {type(value).__name__}. Give one of type {wanted}.")
