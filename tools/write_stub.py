"""Writes cvxspm/__init__.pyi, from which editors and type checkers learn each function's keywords.

Run `make stub` after changing an option or a public function.
"""

import ast
import inspect
import textwrap
from pathlib import Path
from typing import Any

import cvxspm

STUB = Path(cvxspm.__file__).with_suffix(".pyi")
_HEADER = """\
# Written by tools/write_stub.py from the declarations of the options. Do not edit.
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from . import functionals as functionals
from . import terms as terms
from .common.progress import Progress
from .data.matrix import CorrelatorMatrix
from .functionals import Functional
from .tasks.problem import SpectralProblem
from .terms.base import Curve
from .version import __version__ as __version__
"""
# These may also be objects of pyerrors or gvar, which have no types to name.
_DATA = ("correlator", "cold", "hot")


def source() -> str:
    imports, definitions = [_HEADER], []
    for name in cvxspm.__all__:
        item = getattr(cvxspm, name)
        if name == "read":
            definitions += _reading(item)
        elif "__signature__" in getattr(item, "__dict__", ()):
            definitions.append(_declaration(item))
        elif callable(item):
            imports.append(f"from {item.__module__.removeprefix('cvxspm')} import {name} as {name}")
    blocks = [*imports, f"__all__ = {cvxspm.__all__}", *map(_written, definitions)]
    return "\n".join(blocks) + "\n"


def _declaration(function: Any) -> ast.FunctionDef:
    """Its definition as written, with its keywords in the place of `**settings`."""
    node = ast.parse(inspect.getsource(function)).body[0]
    assert isinstance(node, ast.FunctionDef)
    given = node.args
    written = {argument.arg for argument in (*given.posonlyargs, *given.args, *given.kwonlyargs)}
    given.kw_defaults = [
        _expression("...") if isinstance(value, ast.Name) else value for value in given.kw_defaults
    ]
    for name, parameter in inspect.signature(function).parameters.items():
        if name not in written:
            given.kwonlyargs.append(ast.arg(name, _expression(parameter.annotation)))
            given.kw_defaults.append(_expression(repr(parameter.default)))
    for argument in given.args:
        if argument.arg in _DATA and argument.annotation:
            argument.annotation = _expression("Correlator | CorrelatorMatrix | Any")
    given.kwarg, node.decorator_list = None, []
    text = textwrap.indent(inspect.getdoc(function) or "", "    ").lstrip() + "\n    "
    node.body = [ast.Expr(ast.Constant(text))]
    return node


def _reading(function: Any) -> list[ast.FunctionDef]:
    """What `read` returns depends on `matrix`."""
    whole, single = _declaration(function), _declaration(function)
    place = [argument.arg for argument in whole.args.kwonlyargs].index("matrix")
    for node, value, returns in ((single, False, "Correlator"), (whole, True, "CorrelatorMatrix")):
        node.args.kwonlyargs[place].annotation = _expression(f"Literal[{value}]")
        node.decorator_list, node.returns = [_expression("overload")], _expression(returns)
    whole.args.kw_defaults[place] = None
    whole.body = [ast.Expr(ast.Constant("Read a whole correlator matrix."))]
    return [single, whole]


def _expression(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def _written(node: ast.FunctionDef) -> str:
    return ast.unparse(ast.fix_missing_locations(node))


if __name__ == "__main__":
    STUB.write_text(source(), encoding="utf-8")
