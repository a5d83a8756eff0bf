"""Spectral functions from Euclidean correlators, by sparse modeling.

The names below, and those in `cvxspm.terms`, `cvxspm.functionals` and `cvxspm.solvers`, are the
public API. Every other module is internal.
"""

from . import functionals, solvers, terms
from .answers.diagnostics import Diagnostic
from .answers.estimate import Estimate
from .answers.quantities import Bound, Integral, Peak, State
from .common.errors import InputError, SolverError
from .data.correlator import Correlator
from .output.kinds.bounds import BoundsResult
from .output.kinds.campaign import CampaignResult
from .output.kinds.closure import ClosureResult
from .output.kinds.crosscheck import CrosscheckResult
from .output.kinds.curves import ComparisonResult, OwnResult
from .output.kinds.fit import FitResult, IrCurve
from .output.kinds.inspection import InspectionResult
from .output.kinds.matrix import MatrixResult
from .output.kinds.profile import ProfileResult
from .output.kinds.thermal import ThermalResult
from .output.kinds.transport import TransportResult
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
    "Bound",
    "BoundsResult",
    "CampaignResult",
    "ClosureResult",
    "ComparisonResult",
    "Correlator",
    "CrosscheckResult",
    "Diagnostic",
    "Estimate",
    "FitResult",
    "InputError",
    "InspectionResult",
    "Integral",
    "IrCurve",
    "MatrixResult",
    "Model",
    "OwnResult",
    "Peak",
    "ProfileResult",
    "Result",
    "SolverError",
    "State",
    "ThermalResult",
    "TransportResult",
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
