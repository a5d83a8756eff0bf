"""What the public tasks have in common: the data that they take, and their keywords."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, cast

from cvxspm.common.errors import InputError
from cvxspm.common.keywords import Function, with_keywords
from cvxspm.common.options import Option
from cvxspm.data.correlator import Correlator
from cvxspm.data.matrix import CorrelatorMatrix, Data
from cvxspm.inference.resampling import ResamplingOptions
from cvxspm.methods.paper import PaperRecipe
from cvxspm.methods.sparse import SparseModeling
from cvxspm.readers.options import ReadOptions
from cvxspm.readers.reading import as_data
from cvxspm.settings import Settings

# Groups of settings that several tasks have no use for.
PRESET = ("preset", *(PaperRecipe.declared().keys() - SparseModeling.declared().keys()))
RESAMPLING = (*(ResamplingOptions.declared().keys() - {"seed"}), "systematics", "low_omega", "gap")

_TERMS = Option(
    object,
    "Constraints, penalties and components: those of cvxspm.terms, or your own functions.",
    accepts="Any",
    default=(),
)
_OF_READ = dict.fromkeys(ReadOptions.declared(), "It describes the data, so give it to read().")


def require_ir_curve(data: Data, what: str) -> None:
    if isinstance(data, CorrelatorMatrix):
        raise InputError(
            f"{what} is for a single correlator. Drop --matrix, and choose one with --element."
        )


def takes_data(function: Function) -> Function:
    """An object of pyerrors or gvar may stand in for a `Correlator`."""

    @wraps(function)
    def with_data(*arguments: Any, **keywords: Any) -> Any:
        read = {
            name: as_data(keywords[name]) for name in {"correlator", "cold", "hot"} & {*keywords}
        }
        return function(*map(as_data, arguments), **keywords | read)

    return cast(Function, with_data)


def task(*unlisted: str, own: Mapping[str, Option] | None = None) -> Callable[[Function], Function]:
    """It takes data, its `own` options, and the settings of a fit."""
    options = {**(own or {}), "terms": _TERMS, **Settings.declared()}
    checked = with_keywords(options, unlisted, _OF_READ)
    return lambda function: checked(takes_data(_with_the_kernel_of_the_file(function)))


def _with_the_kernel_of_the_file(function: Function) -> Function:
    """Where a file names its channel, that sets the kernel, unless the user does."""

    @wraps(function)
    def with_kernel(*arguments: Any, **keywords: Any) -> Any:
        given = (*arguments, *keywords.values())
        named = [one.origin.get("kernel") for one in given if isinstance(one, Correlator)]
        default = {"kernel": named[0]} if named and named[0] else {}
        return function(*arguments, **default | keywords)

    return cast(Function, with_kernel)
