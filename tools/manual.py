"""Write the manual's reference pages from the code: python -m tools.manual

This is also MkDocs' hook, which makes the README the home page and draws the equations.
"""

import ast
import html
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer

from mbwmodel import Settings
from mbwmodel.cli import _GROUPS, app
from mbwmodel.study.flags import FLAGS

ROOT = Path(__file__).parents[1]
GENERATED_PAGES = [ROOT / "docs" / name for name in ("commands.md", "flags.md", "api.md")]
_MARK = "<!-- python -m tools.manual writes this part: {} -->"
_END = "<!-- end of the written part -->"
_FLAG_HEADINGS = {
    "test": "Flags of a test",
    "visit": "Flags of a visit",
    "model": "Flags of the model beside the result",
}
_LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns")


def commands() -> Iterator[str]:
    """Each command's help, with a table of its arguments and options."""
    found = typer.main.get_command(app).commands
    yield _table(
        ("Group", "Commands"),
        (
            (heading, ", ".join(f"[`{c.__name__}`](#mbw-{c.__name__})" for c in group))
            for heading, group in _GROUPS.items()
        ),
    )
    for name, command in found.items():
        needed = [_call(p) for p in command.params if p.required or p.nargs == -1]
        call = " ".join(["mbw", name, *needed])
        yield f"### mbw {name}\n\n{command.help}\n\n```console\n{call}\n```"
        if command.params:
            hints = get_type_hints(command.callback)
            yield _table(
                ("Option", "Default", "Meaning"),
                (_option(p, hints[p.name]) for p in command.params),
            )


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
        yield f"### [{name}]\n\n{inspect.getdoc(section)}"
        yield _table(("Setting", "Default", "Meaning"), rows)


def flags() -> Iterator[str]:
    """A table of the flags of each kind, in the order of the alphabet."""
    for kind, heading in _FLAG_HEADINGS.items():
        yield f"## {heading}"
        yield _table(
            ("Flag", "What it does to the result", "What to do"),
            (
                (f"`{name}`<br>{flag.title}", flag.consequence, _advice(flag))
                for name, flag in sorted(FLAGS[kind].items())
            ),
        )


def _advice(flag: Any) -> str:
    marked_up = re.sub(r"\w+_\w+|\[\w+\]", r"`\g<0>`", flag.scripting)
    return flag.action + (f"<br>*In a script:* {marked_up}" if marked_up else "")


def api() -> Iterator[str]:
    """Each public name, under the first package that exports it."""
    seen: list[object] = []
    for package in map(import_module, ("mbwmodel", "mbwsignal", "mbwsignal.simulate")):
        yield f"## {package.__name__}"
        for name in package.__all__:
            value = getattr(package, name)
            if not any(value is other for other in seen):
                seen.append(value)
                yield f"### {name}"
                yield from _describe(name, value)


def _describe(name: str, value: Any) -> Iterator[str]:
    if not callable(value):
        names = all(isinstance(item, str) for item in value)
        yield f"The names {_codes(value)}." if names else f"A tuple of {len(value)} numbers."
        return
    if signature := _signature(name, value):
        yield f"```text\n{signature}\n```"
    yield from _docstring(inspect.getdoc(value) or "")
    for key, member in vars(value).items() if inspect.isclass(value) else ():
        is_property = isinstance(member, property | cached_property)
        if not key.startswith("_") and (is_property or inspect.isroutine(member)):
            member = getattr(value, key)
            if member.__doc__:
                yield f"#### {name}.{key}"
                yield from _docstring(member.__doc__) if is_property else _describe(key, member)


def _signature(name: str, value: Any) -> str:
    """The call as it is in the source, which reads the same under every version of Python."""
    node: Any = ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]
    if isinstance(node, ast.ClassDef):
        if makers := [n for n in node.body if getattr(n, "name", "") == "__init__"]:
            node = makers[0]
        elif node.decorator_list:  # A dataclass takes its fields.
            fields = [ast.unparse(n) for n in node.body if isinstance(n, ast.AnnAssign)]
            return _wrapped(f"{name}({', '.join(fields)})")
        else:
            return ""
    node.args.args = [a for a in node.args.args if a.arg not in ("self", "cls")]
    returns = f" -> {ast.unparse(node.returns)}" * (node.name != "__init__")
    return _wrapped(f"{name}({ast.unparse(node.args)}){returns}")


def _wrapped(call: str) -> str:
    """Break a long call into lines, between its parameters only."""
    glued = re.sub(r"(?<!,) |(?<=,) (?!\w+: |\*)", "\0", call)
    lines = textwrap.fill(
        glued, 88, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return lines.replace("\0", " ")


def _docstring(text: str) -> Iterator[str]:
    """A docstring in NumPy's style, as paragraphs of Markdown."""
    opening, *sections = re.split(r"(?m)^(\w[\w ]*)\n-{4,}\n", inspect.cleandoc(text))
    yield opening.strip().replace("``", "`")
    for heading, section in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{heading}**"
        if heading in _LISTS:
            entries = re.findall(r"(?m)^(\S.*)((?:\n+ .*)*)", section.replace("``", "`"))
            yield "\n".join(f"- `{name}`: {' '.join(what.split())}" for name, what in entries)
            continue
        for part in section.strip().split("\n\n"):
            yield f"```pycon\n{part}\n```" if part.startswith(">>>") else part.replace("``", "`")


def _value(value: object) -> str:
    if value in (None, "", (), {}):
        return ""
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


def _codes(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _choices(hint: object) -> list[str]:
    inner = get_args(hint)
    return [*inner] if get_origin(hint) is Literal else [c for h in inner for c in _choices(h)]


def _one_of(hint: object) -> str:
    return f" One of {_codes(choices)}." if (choices := _choices(hint)) else ""


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [headings, ("---",) * len(headings), *rows]
    return "\n".join(f"| {' | '.join(' '.join(c.split()) for c in line)} |" for line in lines)


def up_to_date(page: str) -> str:
    """The page, with each marked part as the code now has it."""
    for part in (commands, settings, flags, api):
        before, mark, rest = page.partition(_MARK.format(part.__name__))
        if mark:
            page = "\n\n".join([before + mark, *part(), _END + rest.partition(_END)[2]])
    return page


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point links to the README at the home page."""
    return markdown.replace("](../README.md", "](index.md")


def on_page_content(content: str, **_: object) -> str:
    """Turn each equation into MathML, which a browser draws with no script."""
    from latex2mathml.converter import convert  # The tests use this module without it.

    def mathml(found: re.Match[str]) -> str:
        display = "block" if found[1] == "div" else "inline"
        # The converter leaves no space after "log", and draws \sim as a small tilde.
        latex = re.sub(r"\\log (?!\()", r"\\log\\,", html.unescape(found[2]))
        return convert(latex, display=display).replace("<mi>&#x0007E;</mi>", "<mo>∼</mo>")

    return re.sub(r'(?s)<(div|span) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', mathml, content)


def on_files(files: Any, config: Any) -> None:
    """Add the README, and the files beside it to which it links."""
    from mkdocs.structure.files import File  # The tests use this module without MkDocs.

    home = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=home))
    for name in ("CITATION.cff", "LICENSE"):
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))


if __name__ == "__main__":
    for path in GENERATED_PAGES:
        text = up_to_date(path.read_text(encoding="utf-8"))
        path.write_text(text, encoding="utf-8", newline="\n")
