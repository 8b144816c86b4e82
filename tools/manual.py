"""MkDocs hooks: the README as the home page, and the reference from the code: mkdocs build"""

import re
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer

from mbwmodel import Settings
from mbwmodel.cli import app

ROOT = Path(__file__).parents[1]


def commands() -> Iterator[str]:
    """Each command's help, with a table of its arguments and options."""
    for name, command in typer.main.get_command(app).commands.items():
        needed = " ".join(_call(p) for p in command.params if p.required or p.nargs == -1)
        yield f"### mbw {name}\n\n{command.help}\n\n```console\nmbw {name} {needed}\n```"
        if command.params:
            hints = get_type_hints(command.callback)
            yield _table("Option", (_option(p, hints[p.name]) for p in command.params))


def _call(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.name.upper() + "..." * (parameter.nargs == -1)
    return f"{parameter.opts[-1]} {parameter.name.upper()}"


def _option(parameter: Any, hint: object) -> tuple[str, str, str]:
    names = [*parameter.opts, *parameter.secondary_opts]
    if parameter.param_type_name == "argument":
        names = [_call(parameter)]
    # An option that yields to the settings file states its default in its help.
    meaning, _, stated = parameter.help.partition("  [default: ")
    default = stated.removesuffix("]") or _value(parameter.default)
    return _codes(names), default, meaning + _one_of(hint)


def settings() -> Iterator[str]:
    """A table for each section of the settings file."""
    for name, section in Settings():
        rows = (
            (f"`{key}`", _value(field.default), field.description + _one_of(field.annotation))
            for key, field in type(section).model_fields.items()
        )
        yield f"### [{name}]\n\n{section.__doc__}\n\n{_table('Setting', rows)}"


def api() -> Iterator[str]:
    """A mkdocstrings directive for each public name, under the first package that exports it."""
    seen: list[object] = []
    for package in map(import_module, ("mbwsignal", "mbwmodel", "mbwsignal.simulate")):
        yield f"## {package.__name__}"
        for name in package.__all__:
            if not any(getattr(package, name) is other for other in seen):
                seen.append(getattr(package, name))
                yield f"::: {package.__name__}.{name}"


def _value(value: object) -> str:
    return "" if value is None else f"`{str(value).lower() if isinstance(value, bool) else value}`"


def _codes(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _choices(hint: object) -> list[str]:
    inner = get_args(hint)
    return [*inner] if get_origin(hint) is Literal else [c for h in inner for c in _choices(h)]


def _one_of(hint: object) -> str:
    return f" One of {_codes(choices)}." if (choices := _choices(hint)) else ""


def _table(subject: str, rows: Iterable[tuple[str, str, str]]) -> str:
    lines = [(subject, "Default", "Meaning"), ("---",) * 3, *rows]
    return "\n".join(f"| {' | '.join(' '.join(c.split()) for c in line)} |" for line in lines)


def with_reference(markdown: str) -> str:
    """Replace each `<!-- generated: NAME -->` with that part of the reference."""
    parts = {part.__name__: part for part in (commands, settings, api)}
    return re.sub(r"<!-- generated: (\w+) -->", lambda m: "\n\n".join(parts[m[1]]()), markdown)


def on_page_markdown(markdown: str, **_: object) -> str:
    """Fill in the reference, and point links to the README at the home page."""
    return with_reference(markdown).replace("](../README.md", "](index.md")


def on_files(files: Any, config: Any) -> None:
    """Add the README, and the files beside it to which it links."""
    from mkdocs.structure.files import File  # The tests use this module without MkDocs.

    home = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=home))
    for name in ("CITATION.cff", "LICENSE"):
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
