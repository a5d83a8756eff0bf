"""Spectral functions from Euclidean correlators, by sparse modeling.

The names below, and those in `cvxspm.terms`, `cvxspm.functionals` and `cvxspm.solvers`, are the
public API. Every other module is internal.
"""

from . import functionals, solvers, terms
from .answers.diagnostics import Diagnostic
from .answers.estimate import Estimate
from .answers.quantities import Bound, Integral, Peak
from .answers.states import GapFree, State
from .common.errors import InputError, SolverError
from .data.correlator import Correlator
from .data.joint import JointCorrelators
from .physics.free_spectra import free_spectrum
from .physics.mocks import mock_correlator, mock_spectrum
from .readers.reading import read
from .results.bounds import BoundsResult
from .results.campaign import CampaignResult
from .results.closure import ClosureResult
from .results.crosscheck import CrosscheckResult
from .results.curves import ComparisonResult, OwnResult
from .results.fit import FitResult, IrCurve
from .results.heated import Chi2Surface, Heated, HeatedState
from .results.inspection import InspectionResult
from .results.matrix import MatrixResult
from .results.profile import ProfileResult
from .results.result import Result, load
from .results.scan import Temperature
from .results.states import StatesResult
from .results.thermal import ThermalResult
from .results.transport import TransportResult
from .tasks.bounds import bounds
from .tasks.campaign import run_campaign
from .tasks.closure import closure
from .tasks.compare import compare
from .tasks.crosscheck import crosscheck
from .tasks.fit import reconstruct
from .tasks.inspection import inspect
from .tasks.problem import problem
from .tasks.profile import profile
from .tasks.states import states
from .tasks.thermal import thermal
from .tasks.transport import transport
from .toolkit.model import Model
from .version import __version__

__all__ = [
    "Bound",
    "BoundsResult",
    "CampaignResult",
    "Chi2Surface",
    "ClosureResult",
    "ComparisonResult",
    "Correlator",
    "CrosscheckResult",
    "Diagnostic",
    "Estimate",
    "FitResult",
    "GapFree",
    "Heated",
    "HeatedState",
    "InputError",
    "InspectionResult",
    "Integral",
    "IrCurve",
    "JointCorrelators",
    "MatrixResult",
    "Model",
    "OwnResult",
    "Peak",
    "ProfileResult",
    "Result",
    "SolverError",
    "State",
    "StatesResult",
    "Temperature",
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
    "states",
    "terms",
    "thermal",
    "transport",
]
