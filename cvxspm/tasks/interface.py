"""What the public tasks have in common: the data that they take, and their keywords."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, cast

from cvxspm.common.keywords import Function, with_keywords
from cvxspm.common.options import Option
from cvxspm.inference.resampling import ResamplingOptions
from cvxspm.methods.paper import PaperRecipe
from cvxspm.methods.sparse import SparseModeling
from cvxspm.readers.options import ReadOptions
from cvxspm.readers.reading import as_data
from cvxspm.settings import Settings

# Groups of settings that several tasks have no use for.
PRESET = ("preset", *(PaperRecipe.declared().keys() - SparseModeling.declared().keys()))
RESAMPLING = (*(ResamplingOptions.declared().keys() - {"seed"}), "systematics", "low_omega")

_TERMS = Option(
    object,
    "Constraints, penalties and components: those of cvxspm.terms, or your own functions.",
    accepts="Any",
    default=(),
)
_OF_READ = dict.fromkeys(ReadOptions.declared(), "It describes the data, so give it to read().")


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
    return lambda function: with_keywords(options, unlisted, _OF_READ)(takes_data(function))
