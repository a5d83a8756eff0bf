"""Spectral functions from Euclidean correlators, by sparse modeling.

The names below, and those that `cvxspm.terms` and `cvxspm.functionals` export, are the public API.
Every other module is internal.
"""

from . import functionals, solvers, terms
from .answers.diagnostics import Diagnostic
from .answers.estimate import Estimate
from .common.errors import InputError, SolverError
from .data.correlator import Correlator
from .output.result import Result, load
from .physics.free_spectra import free_spectrum
from .physics.mock_data import mock_correlator
from .physics.mock_spectra import mock_spectrum
from .readers.reading import read
from .tasks.bounds import bounds
from .tasks.campaign import run_campaign
from .tasks.closure import closure
from .tasks.compare import compare
from .tasks.crosscheck.task import crosscheck
from .tasks.fit import reconstruct
from .tasks.inspection.task import inspect
from .tasks.problem import problem
from .tasks.profile import profile
from .tasks.thermal.task import thermal
from .tasks.transport import transport
from .toolkit.model import Model
from .version import __version__

__all__ = [
    "Correlator",
    "Diagnostic",
    "Estimate",
    "InputError",
    "Model",
    "Result",
    "SolverError",
    "__version__",
    "bounds",
    "closure",
    "compare",
    "crosscheck",
    "free_spectrum",
    "functionals",
    "inspect",
    "load",
    "mock_correlator",
    "mock_spectrum",
    "problem",
    "profile",
    "read",
    "reconstruct",
    "run_campaign",
    "solvers",
    "terms",
    "thermal",
    "transport",
]
