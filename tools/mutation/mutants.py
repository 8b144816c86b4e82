"""The small changes that can be made to a module, and making one in a running process.

An operator becomes its opposite, a comparison gains or loses its equality, a whole number rises by
one and any other doubles. Text, annotations, decorators and the fields of classes are left alone.
"""

import ast
import gc
import sys
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType

import numba
from numba.extending import is_jitted

_PAIRS = [
    (ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.BitAnd, ast.BitOr), (ast.And, ast.Or),
    (ast.Lt, ast.LtE), (ast.Gt, ast.GtE), (ast.Eq, ast.NotEq), (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn), (ast.Break, ast.Continue),
    ("min", "max"), ("minimum", "maximum"), ("argmin", "argmax"), ("any", "all"),
    ("mean", "sum"), ("exp", "log"), ("ceil", "floor"),
]  # fmt: skip
_OTHER = dict(_PAIRS) | {b: a for a, b in _PAIRS}
_OTHER |= {ast.Pow: ast.Mult, ast.FloorDiv: ast.Mult, ast.Mod: ast.FloorDiv, "median": "mean"}
_DROPPED = ("abs", "sqrt")
_UNTOUCHED = ("annotation", "returns", "decorator_list")


@dataclass(frozen=True)
class Mutant:
    """``new`` in place of ``old``, which is part of ``statement`` in a function or a constant."""

    path: Path
    owner: ast.FunctionDef | ast.Assign
    statement: ast.stmt
    parent: ast.AST
    old: ast.AST
    new: ast.AST

    @property
    def names(self) -> set[str]:
        """Of the function, or of the constants."""
        if isinstance(self.owner, ast.FunctionDef):
            return {self.owner.name}
        return {node.id for node in ast.walk(self.owner.targets[0]) if isinstance(node, ast.Name)}

    def __str__(self) -> str:
        small = isinstance(self.old, ast.Constant) and isinstance(self.parent, ast.expr)
        before = ast.unparse(self.parent if small else self.old)
        _replace(self.parent, self.old, self.new)
        after = ast.unparse(self.parent if small else self.new)
        _replace(self.parent, self.new, self.old)
        return f"{self.path.as_posix()} {min(self.names)}: {before} -> {after}"

    def apply(self) -> None:
        """Change the imported module for good. Nothing is written, not even Numba's cache."""
        _replace(self.parent, self.old, self.new)
        tree = ast.fix_missing_locations(parsed(self.path))
        space = vars(import_module(".".join(self.path.with_suffix("").parts)))
        if isinstance(self.owner, ast.FunctionDef):
            line = min(node.lineno for node in (self.owner, *self.owner.decorator_list))
            function = functions()[space["__file__"], line, self.owner.name]
            function.__code__ = next(
                code
                for code in _codes(compile(tree, space["__file__"], "exec"))
                if (code.co_firstlineno, code.co_name) == (line, self.owner.name)
            )
            given = self.owner.args
            function.__defaults__ = tuple(eval(ast.unparse(d), space) for d in given.defaults)
            for argument, default in zip(given.kwonlyargs, given.kw_defaults, strict=True):
                if default:
                    function.__kwdefaults__[argument.arg] = eval(ast.unparse(default), space)
        else:
            before = {name: space[name] for name in self.names}
            exec(ast.unparse(self.owner), space)
            for name, old in before.items():
                _rebind(name, old, space[name])
        _recompile(self.names)


@cache
def parsed(path: Path) -> ast.Module:
    return ast.parse(path.read_text(encoding="utf-8"))


@cache
def functions() -> dict[tuple[str, int, str], FunctionType]:
    """Every function in the process, however it is wrapped, by its file, first line and name."""
    return {
        (f.__code__.co_filename, f.__code__.co_firstlineno, f.__code__.co_name): f
        for f in gc.get_objects()
        if type(f) is FunctionType
    }


def mutants_of(path: Path) -> Iterator[Mutant]:
    def within(owner, statement, parent):
        for field, value in ast.iter_fields(parent):
            for old in value if isinstance(value, list) else [value]:
                if isinstance(old, ast.AST) and field not in _UNTOUCHED:
                    nearest = old if isinstance(old, ast.stmt) else statement
                    yield from (Mutant(path, owner, nearest, parent, old, n) for n in _changes(old))
                    yield from within(owner, nearest, old)

    for top in parsed(path).body:
        for node in top.body if isinstance(top, ast.ClassDef) else [top]:
            if isinstance(node, ast.FunctionDef) or (node is top and isinstance(node, ast.Assign)):
                yield from within(node, node, node)


def _changes(node: ast.AST) -> Iterator[ast.AST]:
    def altered(original, **fields):
        vars(changed := copy(original)).update(fields)
        return changed

    match node:
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value)):
            yield ast.Constant(value + 1)
        case ast.Constant(value=float(value)):
            yield ast.Constant(2 * value or 1.0)
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in _OTHER:
            yield altered(node, op=_OTHER[type(op)]())
        case ast.Compare(ops=ops):
            for i, op in enumerate(ops):
                yield altered(node, ops=[*ops[:i], _OTHER[type(op)](), *ops[i + 1 :]])
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Break() | ast.Continue():
            yield _OTHER[type(node)]()
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
            if name in _DROPPED and node.args:
                yield node.args[0]
            elif name in _OTHER:
                yield altered(node, func=altered(node.func, id=_OTHER[name], attr=_OTHER[name]))


def _replace(parent: ast.AST, old: ast.AST, new: ast.AST) -> None:
    for field, value in ast.iter_fields(parent):
        if value is old:
            setattr(parent, field, new)
        elif isinstance(value, list):
            value[:] = [new if item is old else item for item in value]


def _codes(code: CodeType) -> Iterator[CodeType]:
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield inner
            yield from _codes(inner)


def _spaces() -> list[dict]:
    return [vars(m) for name, m in sys.modules.items() if name.startswith(("mbw", "tests."))]


def _rebind(name: str, old: object, new: object) -> None:
    for space in _spaces():
        if name in space and space[name] is old:
            space[name] = new


def _recompile(names: set[str]) -> None:
    """Give each kernel that draws on these names, at any remove, an uncached stand-in."""
    kernels = {(n, k) for space in _spaces() for n, k in space.items() if is_jitted(k)}
    while stale := {(n, k) for n, k in kernels if names & {n, *k.py_func.__code__.co_names}}:
        kernels -= stale
        names = {name for name, _ in stale}
        for name, kernel in stale:
            options = {o: v for o, v in kernel.targetoptions.items() if o != "nopython"}
            _rebind(name, kernel, numba.njit(**options)(kernel.py_func))
