"""Spectral functions from Euclidean correlators, by sparse modeling.

The names below, and those that `cvxspm.terms` and `cvxspm.functionals` export, are the public API.
Every other module is internal.
"""

from . import functionals, terms
from .correlator import Correlator
from .errors import InputError, SolverError
from .mock import mock_correlator
from .readers import read
from .result import Result, load
from .spectra import mock_spectrum
from .tasks.bounds import bounds
from .tasks.campaign import run_campaign
from .tasks.closure import closure
from .tasks.compare import compare
from .tasks.crosscheck import crosscheck
from .tasks.fit import reconstruct
from .tasks.inspection import inspect
from .version import __version__

__all__ = [
    "Correlator",
    "InputError",
    "Result",
    "SolverError",
    "__version__",
    "bounds",
    "closure",
    "compare",
    "crosscheck",
    "functionals",
    "inspect",
    "load",
    "mock_correlator",
    "mock_spectrum",
    "read",
    "reconstruct",
    "run_campaign",
    "terms",
]
