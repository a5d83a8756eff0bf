# Written by tools/write_stub.py from the declarations of the options. Do not edit.
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from . import functionals as functionals
from . import terms as terms
from .common.errors import InputError as InputError
from .common.errors import SolverError as SolverError
from .common.progress import Progress
from .data.correlator import Correlator as Correlator
from .data.matrix import CorrelatorMatrix
from .functionals import Functional
from .output.result import Result as Result
from .output.result import load as load
from .physics.free_spectra import free_spectrum as free_spectrum
from .physics.mock_data import mock_correlator as mock_correlator
from .physics.mock_spectra import mock_spectrum as mock_spectrum
from .tasks.campaign import run_campaign as run_campaign
from .tasks.problem import SpectralProblem
from .terms.base import Curve
from .version import __version__ as __version__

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
    "terms",
    "thermal",
    "transport",
]

def bounds(
    correlator: Correlator | CorrelatorMatrix | Any,
    functionals: Iterable[Functional],
    *,
    confidence: float = 0.95,
    held_out: bool = False,
    progress: Progress = ...,
    terms: Any = (),
    tau_min: float | None = None,
    tau_max: float | None = None,
    bin_size: int = 1,
    covariance: Literal["full", "diagonal", "none"] = "full",
    kernel: Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"]
    | Callable[..., Any] = "k0",
    oscillating: bool = False,
    convention: Literal["plain", "pi", "2pi"] = "plain",
    reference_time: float | None = None,
    omega_min: float | str | None = None,
    omega_max: float | str | None = None,
    omega_points: int | None = None,
    grid: Literal["even", "log", "adapted"] | ArrayLike = "even",
    grid_file: str | PathLike[str] | None = None,
    working_grid: Literal["adapted", "full"] | None = None,
    sum_rule: float | None = None,
    solver: str | Any = "admm",
    sv_cut: float | None = None,
    positivity: Literal["auto", "strict", "relaxed", "none"] = "auto",
    weights: Literal["paper", "adapted"] | None = None,
    kappa: float = 100.0,
    lam: float | None = None,
    lambda_rule: Literal["averaged", "discrepancy", "kink"] | None = None,
    lambda_points: int = 100,
    lambda_min: float | None = None,
    lambda_max: float | None = None,
    seed: int = 0,
    draws: int | None = None,
    inverse_spacing: float | None = None,
    spacing: float | None = None,
    temperature: float | None = None,
    anisotropy: float = 1.0,
    quark_mass: float | str = 0.0,
    quarks: Literal["wilson", "continuum"] = "wilson",
) -> Result:
    """Bound each of `cvxspm.functionals`. The bounds hold all together with this `confidence`.

    They use no lambda and no IR basis. The settings of `reconstruct` give the window, the kernel,
    the constraints, and the reconstruction and the draws' intervals that are listed beside them.

    Each functional also gets a linear estimate, with bounds on its bias; see `Result.linear`.
    `held_out` gives bounds that hold with fewer samples than times, but each pair on its own.

    >>> data = cvxspm.mock_correlator("above", noise=1e-4)
    >>> result = cvxspm.bounds(data, cvxspm.functionals.gaussian(0.3, 0.1), draws=0)
    >>> (row,) = result.tables["bounds"].to_dict("records")
    >>> 0 < row["lower"] < row["reconstruction"] < row["upper"]
    True

    Keyword Args:
        terms (Any): Constraints, penalties and components: those of cvxspm.terms, or your own
            functions.
        tau_min (float | None): First time or Matsubara frequency used. Default: the first above 0;
            0 if two-sided.
        tau_max (float | None): Last time used. Default: all.
        bin_size (int): Average this many consecutive samples. Default: 1.
        covariance (Literal["full", "diagonal", "none"]): How the times are weighted. none: equally,
            or by estimated noise if there are no errors. Default: full.
        kernel (Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"] | Callable[...,
            Any]): k0: periodic. k1: periodic, with no transport peak. exp: not periodic. sinh:
            antisymmetric. baryon: one parity forward, and the other backward. boson: two-sided.
            fermion: two-sided. Or your own function K(x, omega), as MODULE:FUNCTION. Default: k0.
        oscillating (bool): Add a staggered partner, (-1)^tau times a second spectrum, of either
            sign.
        convention (Literal["plain", "pi", "2pi"]): G is the integral of K rho d(omega), or of that
            over pi or 2 pi. Default: plain.
        reference_time (float | None): The kernel is normalised here. Default: the first time used.
        omega_min (float | str | None): Lowest frequency. Default: 0; minus the highest if
            two-sided; a step for your kernel.
        omega_max (float | str | None): Highest frequency, such as 4 or 12GeV. Default: 4, or more
            if the data need it.
        omega_points (int | None): Points of the grid. Default: 8001; 1001 if not even.
        grid (Literal["even", "log", "adapted"] | ArrayLike): How the frequencies are spaced.
            adapted: closely where a first fit has structure. Default: even.
        grid_file (str | PathLike[str] | None): Your own frequencies: the first column, or `omega`.
        working_grid (Literal["adapted", "full"] | None): The grid of the scan and the resamples.
            adapted: a few hundred of the points, where the solver would be slow on all. Default:
            adapted, unless you name a grid or its points.
        sum_rule (float | None): Fix the integral of rho to this value.
        solver (str | Any): admm (ADMM, then an exact method), admm-plain (the iteration alone),
            clarabel, osqp, scs, another CVXPY solver, or your own as MODULE:NAME. Default: admm.
        sv_cut (float | None): Keep the modes with s/s1 above this. Default: from the data; 1e-10 if
            strict.
        positivity (Literal["auto", "strict", "relaxed", "none"]): How rho >= 0 is imposed. auto:
            strict where that changes little, otherwise relaxed. Default: auto.
        weights (Literal["paper", "adapted"] | None): Column weights. Default: adapted for auto and
            relaxed, otherwise paper.
        kappa (float): How close relaxed stays to strict. Default: 100.0.
        lam (float | None): Use this lambda and skip the scan.
        lambda_rule (Literal["averaged", "discrepancy", "kink"] | None): How lambda is chosen.
            Default: averaged; kink for a positive model with paper weights.
        lambda_points (int): Points of the scan. Default: 100.
        lambda_min (float | None): Low end of the scan. Default: from the data.
        lambda_max (float | None): High end of the scan. Default: from the data.
        seed (int): Seed of the random draws. Default: 0.
        draws (int | None): Multiscale draws, for a band that includes the method's freedom. 0:
            none. Default: 200, wherever there are errors.
        inverse_spacing (float | None): 1/a of the time direction in GeV, for results in GeV.
        spacing (float | None): The spatial lattice spacing in fm, to set the scale.
        temperature (float | None): The temperature in MeV, to set the scale.
        anisotropy (float): The spatial spacing over the temporal one. It also normalises the
            R-ratio, a_mu and transport coefficients. Default: 1.0.
        quark_mass (float | str): Of the free quarks: half their threshold. Default: 0.0.
        quarks (Literal["wilson", "continuum"]): The free quarks. Default: wilson.
    """

def closure(
    correlator: Correlator | CorrelatorMatrix | Any,
    trial: Curve,
    *,
    ensembles: int = 50,
    progress: Progress = ...,
    terms: Any = (),
    tau_min: float | None = None,
    tau_max: float | None = None,
    bin_size: int = 1,
    covariance: Literal["full", "diagonal", "none"] = "full",
    kernel: Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"]
    | Callable[..., Any] = "k0",
    oscillating: bool = False,
    convention: Literal["plain", "pi", "2pi"] = "plain",
    reference_time: float | None = None,
    omega_min: float | str | None = None,
    omega_max: float | str | None = None,
    omega_points: int | None = None,
    grid: Literal["even", "log", "adapted"] | ArrayLike = "even",
    grid_file: str | PathLike[str] | None = None,
    working_grid: Literal["adapted", "full"] | None = None,
    method: Literal["mem", "multiscale", "sparse"] = "sparse",
    preset: Literal["paper"] | None = None,
    sum_rule: float | None = None,
    solver: str | Any = "admm",
    sv_cut: float | None = None,
    default_model: str | PathLike[str] | Any | None = None,
    positivity: Literal["auto", "strict", "relaxed", "none"] = "auto",
    weights: Literal["paper", "adapted"] | None = None,
    kappa: float = 100.0,
    mu: float | Sequence[float] = (),
    mu_prime: float | None = None,
    max_steps: int = 10000,
    tolerance: float = 1e-10,
    lam: float | None = None,
    lambda_rule: Literal["averaged", "discrepancy", "kink"] | None = None,
    lambda_points: int = 100,
    lambda_min: float | None = None,
    lambda_max: float | None = None,
    seed: int = 0,
    draws: int | None = None,
    inverse_spacing: float | None = None,
    spacing: float | None = None,
    temperature: float | None = None,
    anisotropy: float = 1.0,
    quark_mass: float | str = 0.0,
    quarks: Literal["wilson", "continuum"] = "wilson",
) -> Result:
    """Fit mock ensembles of the `trial` spectrum, with the times and the noise of `correlator`.

    `trial` is a function rho(omega), a table, its file, or the name of a mock spectrum. The mock
    data have the user's correlations, relative errors and number of samples.

    >>> data = cvxspm.mock_correlator("below", nt=64, noise=1e-4)
    >>> found = cvxspm.closure(data, "below", ensembles=3, draws=0).summary
    >>> found["mean_height"] < found["true_height"]  # a narrow peak comes out too low
    True

    Keyword Args:
        terms (Any): Constraints, penalties and components: those of cvxspm.terms, or your own
            functions.
        tau_min (float | None): First time or Matsubara frequency used. Default: the first above 0;
            0 if two-sided.
        tau_max (float | None): Last time used. Default: all.
        bin_size (int): Average this many consecutive samples. Default: 1.
        covariance (Literal["full", "diagonal", "none"]): How the times are weighted. none: equally,
            or by estimated noise if there are no errors. Default: full.
        kernel (Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"] | Callable[...,
            Any]): k0: periodic. k1: periodic, with no transport peak. exp: not periodic. sinh:
            antisymmetric. baryon: one parity forward, and the other backward. boson: two-sided.
            fermion: two-sided. Or your own function K(x, omega), as MODULE:FUNCTION. Default: k0.
        oscillating (bool): Add a staggered partner, (-1)^tau times a second spectrum, of either
            sign.
        convention (Literal["plain", "pi", "2pi"]): G is the integral of K rho d(omega), or of that
            over pi or 2 pi. Default: plain.
        reference_time (float | None): The kernel is normalised here. Default: the first time used.
        omega_min (float | str | None): Lowest frequency. Default: 0; minus the highest if
            two-sided; a step for your kernel.
        omega_max (float | str | None): Highest frequency, such as 4 or 12GeV. Default: 4, or more
            if the data need it.
        omega_points (int | None): Points of the grid. Default: 8001; 1001 if not even.
        grid (Literal["even", "log", "adapted"] | ArrayLike): How the frequencies are spaced.
            adapted: closely where a first fit has structure. Default: even.
        grid_file (str | PathLike[str] | None): Your own frequencies: the first column, or `omega`.
        working_grid (Literal["adapted", "full"] | None): The grid of the scan and the resamples.
            adapted: a few hundred of the points, where the solver would be slow on all. Default:
            adapted, unless you name a grid or its points.
        method (Literal["mem", "multiscale", "sparse"]): mem: maximum entropy. multiscale: the mean
            of the multiscale draws. sparse: sparse modeling. Default: sparse.
        preset (Literal["paper"] | None): paper: the paper's recipe, which does not converge.
        sum_rule (float | None): Fix the integral of rho to this value.
        solver (str | Any): admm (ADMM, then an exact method), admm-plain (the iteration alone),
            clarabel, osqp, scs, another CVXPY solver, or your own as MODULE:NAME. Default: admm.
        sv_cut (float | None): Keep the modes with s/s1 above this. Default: from the data; 1e-10 if
            strict.
        default_model (str | PathLike[str] | Any | None): Table (omega, rho) for maximum entropy, or
            free:CHANNEL. Default: free-like.
        positivity (Literal["auto", "strict", "relaxed", "none"]): How rho >= 0 is imposed. auto:
            strict where that changes little, otherwise relaxed. Default: auto.
        weights (Literal["paper", "adapted"] | None): Column weights. Default: adapted for auto and
            relaxed, otherwise paper.
        kappa (float): How close relaxed stays to strict. Default: 100.0.
        mu (float | Sequence[float]): Preset: the penalty. More values give its systematic error.
            Default: 1e4; 1e3 for k1.
        mu_prime (float | None): Preset: mu'. Default: mu.
        max_steps (int): Preset: the cap on steps. Default: 10000.
        tolerance (float): Preset: stop below this residual. Default: 1e-10.
        lam (float | None): Use this lambda and skip the scan.
        lambda_rule (Literal["averaged", "discrepancy", "kink"] | None): How lambda is chosen.
            Default: averaged; kink for a positive model with paper weights.
        lambda_points (int): Points of the scan. Default: 100.
        lambda_min (float | None): Low end of the scan. Default: from the data.
        lambda_max (float | None): High end of the scan. Default: from the data.
        seed (int): Seed of the random draws. Default: 0.
        draws (int | None): Multiscale draws, for a band that includes the method's freedom. 0:
            none. Default: 200, wherever there are errors.
        inverse_spacing (float | None): 1/a of the time direction in GeV, for results in GeV.
        spacing (float | None): The spatial lattice spacing in fm, to set the scale.
        temperature (float | None): The temperature in MeV, to set the scale.
        anisotropy (float): The spatial spacing over the temporal one. It also normalises the
            R-ratio, a_mu and transport coefficients. Default: 1.0.
        quark_mass (float | str): Of the free quarks: half their threshold. Default: 0.0.
        quarks (Literal["wilson", "continuum"]): The free quarks. Default: wilson.
    """

def compare(
    correlator: Correlator | CorrelatorMatrix | Any,
    *,
    progress: Progress = ...,
    terms: Any = (),
    tau_min: float | None = None,
    tau_max: float | None = None,
    bin_size: int = 1,
    covariance: Literal["full", "diagonal", "none"] = "full",
    kernel: Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"]
    | Callable[..., Any] = "k0",
    oscillating: bool = False,
    convention: Literal["plain", "pi", "2pi"] = "plain",
    reference_time: float | None = None,
    omega_min: float | str | None = None,
    omega_max: float | str | None = None,
    omega_points: int | None = None,
    grid: Literal["even", "log", "adapted"] | ArrayLike = "even",
    grid_file: str | PathLike[str] | None = None,
    working_grid: Literal["adapted", "full"] | None = None,
    preset: Literal["paper"] | None = None,
    sum_rule: float | None = None,
    solver: str | Any = "admm",
    sv_cut: float | None = None,
    default_model: str | PathLike[str] | Any | None = None,
    positivity: Literal["auto", "strict", "relaxed", "none"] = "auto",
    weights: Literal["paper", "adapted"] | None = None,
    kappa: float = 100.0,
    mu: float | Sequence[float] = (),
    mu_prime: float | None = None,
    max_steps: int = 10000,
    tolerance: float = 1e-10,
    lam: float | None = None,
    lambda_rule: Literal["averaged", "discrepancy", "kink"] | None = None,
    lambda_points: int = 100,
    lambda_min: float | None = None,
    lambda_max: float | None = None,
    errors: Literal["jackknife", "bootstrap", "none"] = "jackknife",
    refits: int = 16,
    bootstrap_samples: int = 300,
    seed: int = 0,
    reselect_lambda: bool = False,
    jobs: int = 1,
    draws: int | None = None,
    systematics: bool = False,
    low_omega: float | str | None = None,
    inverse_spacing: float | None = None,
    spacing: float | None = None,
    temperature: float | None = None,
    anisotropy: float = 1.0,
    quark_mass: float | str = 0.0,
    quarks: Literal["wilson", "continuum"] = "wilson",
) -> Result:
    """Reconstruct by both methods, beside the band of the draws.

    Settings of the sparse model apply to that one alone.

    >>> result = cvxspm.compare(cvxspm.mock_correlator("above"), errors="none")
    >>> list(result.summary["fits"])
    ['sparse', 'mem']

    Keyword Args:
        terms (Any): Constraints, penalties and components: those of cvxspm.terms, or your own
            functions.
        tau_min (float | None): First time or Matsubara frequency used. Default: the first above 0;
            0 if two-sided.
        tau_max (float | None): Last time used. Default: all.
        bin_size (int): Average this many consecutive samples. Default: 1.
        covariance (Literal["full", "diagonal", "none"]): How the times are weighted. none: equally,
            or by estimated noise if there are no errors. Default: full.
        kernel (Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"] | Callable[...,
            Any]): k0: periodic. k1: periodic, with no transport peak. exp: not periodic. sinh:
            antisymmetric. baryon: one parity forward, and the other backward. boson: two-sided.
            fermion: two-sided. Or your own function K(x, omega), as MODULE:FUNCTION. Default: k0.
        oscillating (bool): Add a staggered partner, (-1)^tau times a second spectrum, of either
            sign.
        convention (Literal["plain", "pi", "2pi"]): G is the integral of K rho d(omega), or of that
            over pi or 2 pi. Default: plain.
        reference_time (float | None): The kernel is normalised here. Default: the first time used.
        omega_min (float | str | None): Lowest frequency. Default: 0; minus the highest if
            two-sided; a step for your kernel.
        omega_max (float | str | None): Highest frequency, such as 4 or 12GeV. Default: 4, or more
            if the data need it.
        omega_points (int | None): Points of the grid. Default: 8001; 1001 if not even.
        grid (Literal["even", "log", "adapted"] | ArrayLike): How the frequencies are spaced.
            adapted: closely where a first fit has structure. Default: even.
        grid_file (str | PathLike[str] | None): Your own frequencies: the first column, or `omega`.
        working_grid (Literal["adapted", "full"] | None): The grid of the scan and the resamples.
            adapted: a few hundred of the points, where the solver would be slow on all. Default:
            adapted, unless you name a grid or its points.
        preset (Literal["paper"] | None): paper: the paper's recipe, which does not converge.
        sum_rule (float | None): Fix the integral of rho to this value.
        solver (str | Any): admm (ADMM, then an exact method), admm-plain (the iteration alone),
            clarabel, osqp, scs, another CVXPY solver, or your own as MODULE:NAME. Default: admm.
        sv_cut (float | None): Keep the modes with s/s1 above this. Default: from the data; 1e-10 if
            strict.
        default_model (str | PathLike[str] | Any | None): Table (omega, rho) for maximum entropy, or
            free:CHANNEL. Default: free-like.
        positivity (Literal["auto", "strict", "relaxed", "none"]): How rho >= 0 is imposed. auto:
            strict where that changes little, otherwise relaxed. Default: auto.
        weights (Literal["paper", "adapted"] | None): Column weights. Default: adapted for auto and
            relaxed, otherwise paper.
        kappa (float): How close relaxed stays to strict. Default: 100.0.
        mu (float | Sequence[float]): Preset: the penalty. More values give its systematic error.
            Default: 1e4; 1e3 for k1.
        mu_prime (float | None): Preset: mu'. Default: mu.
        max_steps (int): Preset: the cap on steps. Default: 10000.
        tolerance (float): Preset: stop below this residual. Default: 1e-10.
        lam (float | None): Use this lambda and skip the scan.
        lambda_rule (Literal["averaged", "discrepancy", "kink"] | None): How lambda is chosen.
            Default: averaged; kink for a positive model with paper weights.
        lambda_points (int): Points of the scan. Default: 100.
        lambda_min (float | None): Low end of the scan. Default: from the data.
        lambda_max (float | None): High end of the scan. Default: from the data.
        errors (Literal["jackknife", "bootstrap", "none"]): Resampling for the statistical errors.
            Default: jackknife.
        refits (int): Subsamples that redo the covariance and lambda too. 0: none. Default: 16.
        bootstrap_samples (int): Samples of a bootstrap. Default: 300.
        seed (int): Seed of the random draws. Default: 0.
        reselect_lambda (bool): Choose lambda anew in every resample.
        jobs (int): Processes for the resamples and the draws. Default: 1.
        draws (int | None): Multiscale draws, for a band that includes the method's freedom. 0:
            none. Default: 200, wherever there are errors.
        systematics (bool): Add the peak's spread over lambda, cut and window.
        low_omega (float | str | None): Tabulate G_low/G, the share of G from below this frequency.
        inverse_spacing (float | None): 1/a of the time direction in GeV, for results in GeV.
        spacing (float | None): The spatial lattice spacing in fm, to set the scale.
        temperature (float | None): The temperature in MeV, to set the scale.
        anisotropy (float): The spatial spacing over the temporal one. It also normalises the
            R-ratio, a_mu and transport coefficients. Default: 1.0.
        quark_mass (float | str): Of the free quarks: half their threshold. Default: 0.0.
        quarks (Literal["wilson", "continuum"]): The free quarks. Default: wilson.
    """

def crosscheck(
    correlator: Correlator | CorrelatorMatrix | Any,
    *,
    solvers: Sequence[Any] = ...,
    whole_path: bool = False,
    time_limit: float | None = None,
    fixed_mu: float | None = None,
    progress: Progress = ...,
    terms: Any = (),
    tau_min: float | None = None,
    tau_max: float | None = None,
    bin_size: int = 1,
    covariance: Literal["full", "diagonal", "none"] = "full",
    kernel: Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"]
    | Callable[..., Any] = "k0",
    oscillating: bool = False,
    convention: Literal["plain", "pi", "2pi"] = "plain",
    reference_time: float | None = None,
    omega_min: float | str | None = None,
    omega_max: float | str | None = None,
    omega_points: int | None = None,
    grid: Literal["even", "log", "adapted"] | ArrayLike = "even",
    grid_file: str | PathLike[str] | None = None,
    working_grid: Literal["adapted", "full"] | None = None,
    method: Literal["mem", "multiscale", "sparse"] = "sparse",
    sum_rule: float | None = None,
    sv_cut: float | None = None,
    default_model: str | PathLike[str] | Any | None = None,
    positivity: Literal["auto", "strict", "relaxed", "none"] = "auto",
    weights: Literal["paper", "adapted"] | None = None,
    kappa: float = 100.0,
    lam: float | None = None,
    lambda_rule: Literal["averaged", "discrepancy", "kink"] | None = None,
    lambda_points: int = 100,
    lambda_min: float | None = None,
    lambda_max: float | None = None,
    seed: int = 0,
    draws: int | None = None,
    inverse_spacing: float | None = None,
    spacing: float | None = None,
    temperature: float | None = None,
    anisotropy: float = 1.0,
    quark_mass: float | str = 0.0,
    quarks: Literal["wilson", "continuum"] = "wilson",
) -> Result:
    """Solve the problem of `reconstruct` with each solver, within `time_limit` seconds each.

    By default that is 20, and 4 for OSQP and SCS.

    A solver is a name, or one of your own. Beside `admm-plain`, the same iteration is run with the
    penalty held at `fixed_mu` (by default the paper's), for the table of convergence alone.

    If Clarabel is among them, it also solves three multiscale draws, or as many as `draws` says. A
    matrix has no IR curve, so there every solver gets the first draw.

    The status is `optimal` only if at least two answers are certified at every lambda, and agree.
    Otherwise it is `disagree`, `not_compared` (one certified answer, or a misspelt solver), or
    `not_converged` (none).

    >>> cvxspm.crosscheck(cvxspm.mock_correlator("above"), solvers=["admm", "clarabel"]).status
    'optimal'

    Keyword Args:
        terms (Any): Constraints, penalties and components: those of cvxspm.terms, or your own
            functions.
        tau_min (float | None): First time or Matsubara frequency used. Default: the first above 0;
            0 if two-sided.
        tau_max (float | None): Last time used. Default: all.
        bin_size (int): Average this many consecutive samples. Default: 1.
        covariance (Literal["full", "diagonal", "none"]): How the times are weighted. none: equally,
            or by estimated noise if there are no errors. Default: full.
        kernel (Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"] | Callable[...,
            Any]): k0: periodic. k1: periodic, with no transport peak. exp: not periodic. sinh:
            antisymmetric. baryon: one parity forward, and the other backward. boson: two-sided.
            fermion: two-sided. Or your own function K(x, omega), as MODULE:FUNCTION. Default: k0.
        oscillating (bool): Add a staggered partner, (-1)^tau times a second spectrum, of either
            sign.
        convention (Literal["plain", "pi", "2pi"]): G is the integral of K rho d(omega), or of that
            over pi or 2 pi. Default: plain.
        reference_time (float | None): The kernel is normalised here. Default: the first time used.
        omega_min (float | str | None): Lowest frequency. Default: 0; minus the highest if
            two-sided; a step for your kernel.
        omega_max (float | str | None): Highest frequency, such as 4 or 12GeV. Default: 4, or more
            if the data need it.
        omega_points (int | None): Points of the grid. Default: 8001; 1001 if not even.
        grid (Literal["even", "log", "adapted"] | ArrayLike): How the frequencies are spaced.
            adapted: closely where a first fit has structure. Default: even.
        grid_file (str | PathLike[str] | None): Your own frequencies: the first column, or `omega`.
        working_grid (Literal["adapted", "full"] | None): The grid of the scan and the resamples.
            adapted: a few hundred of the points, where the solver would be slow on all. Default:
            adapted, unless you name a grid or its points.
        method (Literal["mem", "multiscale", "sparse"]): mem: maximum entropy. multiscale: the mean
            of the multiscale draws. sparse: sparse modeling. Default: sparse.
        sum_rule (float | None): Fix the integral of rho to this value.
        sv_cut (float | None): Keep the modes with s/s1 above this. Default: from the data; 1e-10 if
            strict.
        default_model (str | PathLike[str] | Any | None): Table (omega, rho) for maximum entropy, or
            free:CHANNEL. Default: free-like.
        positivity (Literal["auto", "strict", "relaxed", "none"]): How rho >= 0 is imposed. auto:
            strict where that changes little, otherwise relaxed. Default: auto.
        weights (Literal["paper", "adapted"] | None): Column weights. Default: adapted for auto and
            relaxed, otherwise paper.
        kappa (float): How close relaxed stays to strict. Default: 100.0.
        lam (float | None): Use this lambda and skip the scan.
        lambda_rule (Literal["averaged", "discrepancy", "kink"] | None): How lambda is chosen.
            Default: averaged; kink for a positive model with paper weights.
        lambda_points (int): Points of the scan. Default: 100.
        lambda_min (float | None): Low end of the scan. Default: from the data.
        lambda_max (float | None): High end of the scan. Default: from the data.
        seed (int): Seed of the random draws. Default: 0.
        draws (int | None): Multiscale draws, for a band that includes the method's freedom. 0:
            none. Default: 200, wherever there are errors.
        inverse_spacing (float | None): 1/a of the time direction in GeV, for results in GeV.
        spacing (float | None): The spatial lattice spacing in fm, to set the scale.
        temperature (float | None): The temperature in MeV, to set the scale.
        anisotropy (float): The spatial spacing over the temporal one. It also normalises the
            R-ratio, a_mu and transport coefficients. Default: 1.0.
        quark_mass (float | str): Of the free quarks: half their threshold. Default: 0.0.
        quarks (Literal["wilson", "continuum"]): The free quarks. Default: wilson.
    """

def inspect(
    correlator: Correlator | CorrelatorMatrix | Any,
    *,
    tau_min: float | None = None,
    tau_max: float | None = None,
    kernel: Any = None,
) -> Result:
    """Shape, noise, covariance, autocorrelation and effective mass; and a first command.

    >>> cvxspm.inspect(cvxspm.mock_correlator("below")).summary["advice"]["kernel"]
    'k0'

    Keyword Args:
        tau_min (float | None): First time or Matsubara frequency used. Default: the first above 0;
            0 if two-sided.
        tau_max (float | None): Last time used. Default: all.
        kernel (Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"] | Callable[...,
            Any] | None): As for a fit, and perhaps your own. Default: the one that suits the data.
    """

def problem(
    correlator: Correlator | CorrelatorMatrix | Any,
    *,
    terms: Any = (),
    tau_min: float | None = None,
    tau_max: float | None = None,
    bin_size: int = 1,
    covariance: Literal["full", "diagonal", "none"] = "full",
    kernel: Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"]
    | Callable[..., Any] = "k0",
    oscillating: bool = False,
    convention: Literal["plain", "pi", "2pi"] = "plain",
    reference_time: float | None = None,
    omega_min: float | str | None = None,
    omega_max: float | str | None = None,
    omega_points: int | None = None,
    grid: Literal["even", "log", "adapted"] | ArrayLike = "even",
    grid_file: str | PathLike[str] | None = None,
    working_grid: Literal["adapted", "full"] | None = None,
    method: Literal["mem", "multiscale", "sparse"] = "sparse",
    sum_rule: float | None = None,
    sv_cut: float | None = None,
    positivity: Literal["auto", "strict", "relaxed", "none"] = "auto",
    weights: Literal["paper", "adapted"] | None = None,
    kappa: float = 100.0,
    lam: float | None = None,
    lambda_rule: Literal["averaged", "discrepancy", "kink"] | None = None,
    lambda_points: int = 100,
    lambda_min: float | None = None,
    lambda_max: float | None = None,
    seed: int = 0,
    inverse_spacing: float | None = None,
    spacing: float | None = None,
    temperature: float | None = None,
    anisotropy: float = 1.0,
    quark_mass: float | str = 0.0,
    quarks: Literal["wilson", "continuum"] = "wilson",
) -> SpectralProblem:
    """The problem that `reconstruct` solves with these settings, at the lambda that it chooses.

    It has the arrays `s`, `v`, `y`, `lam` and `rows`; `cvxpy()` states it in CVXPY; `check(point)`
    judges any point; and `rho(point)` gives its spectrum at `omega`.

    >>> lasso = cvxspm.problem(cvxspm.mock_correlator("above"), positivity="strict")
    >>> lasso.check(0 * lasso.y).optimal
    False

    Keyword Args:
        terms (Any): Constraints, penalties and components: those of cvxspm.terms, or your own
            functions.
        tau_min (float | None): First time or Matsubara frequency used. Default: the first above 0;
            0 if two-sided.
        tau_max (float | None): Last time used. Default: all.
        bin_size (int): Average this many consecutive samples. Default: 1.
        covariance (Literal["full", "diagonal", "none"]): How the times are weighted. none: equally,
            or by estimated noise if there are no errors. Default: full.
        kernel (Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"] | Callable[...,
            Any]): k0: periodic. k1: periodic, with no transport peak. exp: not periodic. sinh:
            antisymmetric. baryon: one parity forward, and the other backward. boson: two-sided.
            fermion: two-sided. Or your own function K(x, omega), as MODULE:FUNCTION. Default: k0.
        oscillating (bool): Add a staggered partner, (-1)^tau times a second spectrum, of either
            sign.
        convention (Literal["plain", "pi", "2pi"]): G is the integral of K rho d(omega), or of that
            over pi or 2 pi. Default: plain.
        reference_time (float | None): The kernel is normalised here. Default: the first time used.
        omega_min (float | str | None): Lowest frequency. Default: 0; minus the highest if
            two-sided; a step for your kernel.
        omega_max (float | str | None): Highest frequency, such as 4 or 12GeV. Default: 4, or more
            if the data need it.
        omega_points (int | None): Points of the grid. Default: 8001; 1001 if not even.
        grid (Literal["even", "log", "adapted"] | ArrayLike): How the frequencies are spaced.
            adapted: closely where a first fit has structure. Default: even.
        grid_file (str | PathLike[str] | None): Your own frequencies: the first column, or `omega`.
        working_grid (Literal["adapted", "full"] | None): The grid of the scan and the resamples.
            adapted: a few hundred of the points, where the solver would be slow on all. Default:
            adapted, unless you name a grid or its points.
        method (Literal["mem", "multiscale", "sparse"]): mem: maximum entropy. multiscale: the mean
            of the multiscale draws. sparse: sparse modeling. Default: sparse.
        sum_rule (float | None): Fix the integral of rho to this value.
        sv_cut (float | None): Keep the modes with s/s1 above this. Default: from the data; 1e-10 if
            strict.
        positivity (Literal["auto", "strict", "relaxed", "none"]): How rho >= 0 is imposed. auto:
            strict where that changes little, otherwise relaxed. Default: auto.
        weights (Literal["paper", "adapted"] | None): Column weights. Default: adapted for auto and
            relaxed, otherwise paper.
        kappa (float): How close relaxed stays to strict. Default: 100.0.
        lam (float | None): Use this lambda and skip the scan.
        lambda_rule (Literal["averaged", "discrepancy", "kink"] | None): How lambda is chosen.
            Default: averaged; kink for a positive model with paper weights.
        lambda_points (int): Points of the scan. Default: 100.
        lambda_min (float | None): Low end of the scan. Default: from the data.
        lambda_max (float | None): High end of the scan. Default: from the data.
        seed (int): Seed of the random draws. Default: 0.
        inverse_spacing (float | None): 1/a of the time direction in GeV, for results in GeV.
        spacing (float | None): The spatial lattice spacing in fm, to set the scale.
        temperature (float | None): The temperature in MeV, to set the scale.
        anisotropy (float): The spatial spacing over the temporal one. It also normalises the
            R-ratio, a_mu and transport coefficients. Default: 1.0.
        quark_mass (float | str): Of the free quarks: half their threshold. Default: 0.0.
        quarks (Literal["wilson", "continuum"]): The free quarks. Default: wilson.
    """

def profile(
    correlator: Correlator | CorrelatorMatrix | Any,
    feature: str | Callable[..., Any],
    scan: Mapping[str, Any] | Iterable[str],
    *,
    rest_above: float | str,
    rest_below: float | str | None = None,
    weight: float | None = None,
    confidence: float = 0.95,
    progress: Progress = ...,
    terms: Any = (),
    tau_min: float | None = None,
    tau_max: float | None = None,
    bin_size: int = 1,
    covariance: Literal["full", "diagonal", "none"] = "full",
    kernel: Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"]
    | Callable[..., Any] = "k0",
    oscillating: bool = False,
    convention: Literal["plain", "pi", "2pi"] = "plain",
    reference_time: float | None = None,
    omega_min: float | str | None = None,
    omega_max: float | str | None = None,
    omega_points: int | None = None,
    grid: Literal["even", "log", "adapted"] | ArrayLike = "even",
    grid_file: str | PathLike[str] | None = None,
    working_grid: Literal["adapted", "full"] | None = None,
    sum_rule: float | None = None,
    solver: str | Any = "admm",
    seed: int = 0,
    inverse_spacing: float | None = None,
    spacing: float | None = None,
    temperature: float | None = None,
    anisotropy: float = 1.0,
    quark_mass: float | str = 0.0,
    quarks: Literal["wilson", "continuum"] = "wilson",
) -> Result:
    """The parameters of one feature that the data allow, if the rest is free but positive.

    `feature` is `line`, `gaussian`, `breit-wigner`, `transport`, or a function of omega and of its
    parameters. `scan` gives each parameter (first, last, count), an array of values, or one value
    at which it is held. The first three features have a `position`, and the last three a `width`.

    >>> def rho(omega):  # a state at 0.3, and a continuum from 0.5 on
    ...     return 1.0 * (abs(omega - 0.3) < 1e-4) + 0.01 * omega**2 * (omega > 0.5)
    >>> data = cvxspm.mock_correlator(rho, nt=64, noise=1e-2)
    >>> scan = {"position": (0.2, 0.4, 5)}
    >>> result = cvxspm.profile(data, "line", scan, rest_above=0.5, confidence=0.99)
    >>> found = result.summary["parameters"]["position"]
    >>> result.verdict, found["low"] < 0.3 < found["high"]
    ('quote', True)

    Keyword Args:
        rest_above (float | str | None): Above this frequency, rho is free but positive.
        rest_below (float | str | None): It is also free below this one, as for a transport peak or
            a second side. Default: T for the kernel k0, unless the feature is the transport peak.
        weight (float | None): Hold the feature's weight at this value. Default: free.
        terms (Any): Constraints, penalties and components: those of cvxspm.terms, or your own
            functions.
        tau_min (float | None): First time or Matsubara frequency used. Default: the first above 0;
            0 if two-sided.
        tau_max (float | None): Last time used. Default: all.
        bin_size (int): Average this many consecutive samples. Default: 1.
        covariance (Literal["full", "diagonal", "none"]): How the times are weighted. none: equally,
            or by estimated noise if there are no errors. Default: full.
        kernel (Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"] | Callable[...,
            Any]): k0: periodic. k1: periodic, with no transport peak. exp: not periodic. sinh:
            antisymmetric. baryon: one parity forward, and the other backward. boson: two-sided.
            fermion: two-sided. Or your own function K(x, omega), as MODULE:FUNCTION. Default: k0.
        oscillating (bool): Add a staggered partner, (-1)^tau times a second spectrum, of either
            sign.
        convention (Literal["plain", "pi", "2pi"]): G is the integral of K rho d(omega), or of that
            over pi or 2 pi. Default: plain.
        reference_time (float | None): The kernel is normalised here. Default: the first time used.
        omega_min (float | str | None): Lowest frequency. Default: 0; minus the highest if
            two-sided; a step for your kernel.
        omega_max (float | str | None): Highest frequency, such as 4 or 12GeV. Default: 4, or more
            if the data need it.
        omega_points (int | None): Points of the grid. Default: 8001; 1001 if not even.
        grid (Literal["even", "log", "adapted"] | ArrayLike): How the frequencies are spaced.
            adapted: closely where a first fit has structure. Default: even.
        grid_file (str | PathLike[str] | None): Your own frequencies: the first column, or `omega`.
        working_grid (Literal["adapted", "full"] | None): The grid of the scan and the resamples.
            adapted: a few hundred of the points, where the solver would be slow on all. Default:
            adapted, unless you name a grid or its points.
        sum_rule (float | None): Fix the integral of rho to this value.
        solver (str | Any): admm (ADMM, then an exact method), admm-plain (the iteration alone),
            clarabel, osqp, scs, another CVXPY solver, or your own as MODULE:NAME. Default: admm.
        seed (int): Seed of the random draws. Default: 0.
        inverse_spacing (float | None): 1/a of the time direction in GeV, for results in GeV.
        spacing (float | None): The spatial lattice spacing in fm, to set the scale.
        temperature (float | None): The temperature in MeV, to set the scale.
        anisotropy (float): The spatial spacing over the temporal one. It also normalises the
            R-ratio, a_mu and transport coefficients. Default: 1.0.
        quark_mass (float | str): Of the free quarks: half their threshold. Default: 0.0.
        quarks (Literal["wilson", "continuum"]): The free quarks. Default: wilson.
    """

@overload
def read(
    source: Any,
    /,
    *,
    nt: float | None = None,
    tau_first: float | None = None,
    tau_step: float | None = None,
    key: str | Sequence[str] = (),
    element: str | int | Sequence[int] | None = None,
    matrix: Literal[False] = False,
    backward: bool = False,
    matsubara: bool = False,
    where: str | Sequence[str] | dict[str, Any] = (),
    columns: str | Sequence[str] | None = None,
    layout: Literal["rows", "transposed", "long"] | None = None,
    resampled: Literal["raw", "jackknife", "bootstrap"] | None = None,
    combine: Literal["average", "concatenate"] = "average",
    covariance_file: str | PathLike[str] | None = None,
    sample_count: int | None = None,
    noise_file: str | PathLike[str] | None = None,
    absolute_noise: float | None = None,
    relative_noise: float | None = None,
) -> Correlator:
    """Read a correlator from a file, a list of files, or an object in Python.

    The object may be an array of (samples, times), a DataFrame, a `Corr` of pyerrors, an array of
    gvars, or a dict of any of these. Whatever was inferred is in the result's `notes`.

    >>> cvxspm.read([[1.0, 0.52, 0.41], [1.1, 0.48, 0.39]], nt=4).tau
    array([0., 1., 2.])

    Keyword Args:
        nt (float | None): The period Ntau; beta for the fermion and boson kernels.
        tau_first (float | None): The time of the first value, where the file names none. Default:
            0.
        tau_step (float | None): The time from one value to the next, if not the file's own or 1.
        key (str | Sequence[str]): The data set to read. Repeat it to average several.
        element (str | int | Sequence[int] | None): The entry of a correlator matrix; with `matrix`,
            the one to report.
        matrix (bool): Read the whole correlator matrix. `key` may be a pattern, such as 'pi.*'.
        backward (bool): Read G(Ntau - tau), so that a baryon's other parity comes first.
        matsubara (bool): The first column is omega_n, and G is complex. For a fermion or a boson.
        where (str | Sequence[str] | dict[str, Any]): Keep the rows of a long table with this value.
            Several values of a column are averaged.
        columns (str | Sequence[str] | None): Names for the columns of a long table, in order: tau,
            value, error, config, or any other.
        layout (Literal["rows", "transposed", "long"] | None): A row is a configuration (rows), a
            time (transposed), or one value (long).
        resampled (Literal["raw", "jackknife", "bootstrap"] | None): What the samples are.
        combine (Literal["average", "concatenate"]): What to do with several files of many samples.
            Default: average.
        covariance_file (str | PathLike[str] | None): The covariance matrix of a single mean.
        sample_count (int | None): The independent configurations behind a mean's covariance, or
            behind bootstrap means.
        noise_file (str | PathLike[str] | None): The errors of a single mean, one for each time.
        absolute_noise (float | None): The error of a single mean, the same at every time.
        relative_noise (float | None): The error of a single mean, as a fraction of G.
    """

@overload
def read(
    source: Any,
    /,
    *,
    nt: float | None = None,
    tau_first: float | None = None,
    tau_step: float | None = None,
    key: str | Sequence[str] = (),
    element: str | int | Sequence[int] | None = None,
    matrix: Literal[True],
    backward: bool = False,
    matsubara: bool = False,
    where: str | Sequence[str] | dict[str, Any] = (),
    columns: str | Sequence[str] | None = None,
    layout: Literal["rows", "transposed", "long"] | None = None,
    resampled: Literal["raw", "jackknife", "bootstrap"] | None = None,
    combine: Literal["average", "concatenate"] = "average",
    covariance_file: str | PathLike[str] | None = None,
    sample_count: int | None = None,
    noise_file: str | PathLike[str] | None = None,
    absolute_noise: float | None = None,
    relative_noise: float | None = None,
) -> CorrelatorMatrix:
    """Read a whole correlator matrix."""

def reconstruct(
    correlator: Correlator | CorrelatorMatrix | Any,
    *,
    functionals: Iterable[Functional] = (),
    progress: Progress = ...,
    terms: Any = (),
    tau_min: float | None = None,
    tau_max: float | None = None,
    bin_size: int = 1,
    covariance: Literal["full", "diagonal", "none"] = "full",
    kernel: Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"]
    | Callable[..., Any] = "k0",
    oscillating: bool = False,
    convention: Literal["plain", "pi", "2pi"] = "plain",
    reference_time: float | None = None,
    omega_min: float | str | None = None,
    omega_max: float | str | None = None,
    omega_points: int | None = None,
    grid: Literal["even", "log", "adapted"] | ArrayLike = "even",
    grid_file: str | PathLike[str] | None = None,
    working_grid: Literal["adapted", "full"] | None = None,
    method: Literal["mem", "multiscale", "sparse"] = "sparse",
    preset: Literal["paper"] | None = None,
    sum_rule: float | None = None,
    solver: str | Any = "admm",
    sv_cut: float | None = None,
    default_model: str | PathLike[str] | Any | None = None,
    positivity: Literal["auto", "strict", "relaxed", "none"] = "auto",
    weights: Literal["paper", "adapted"] | None = None,
    kappa: float = 100.0,
    mu: float | Sequence[float] = (),
    mu_prime: float | None = None,
    max_steps: int = 10000,
    tolerance: float = 1e-10,
    lam: float | None = None,
    lambda_rule: Literal["averaged", "discrepancy", "kink"] | None = None,
    lambda_points: int = 100,
    lambda_min: float | None = None,
    lambda_max: float | None = None,
    errors: Literal["jackknife", "bootstrap", "none"] = "jackknife",
    refits: int = 16,
    bootstrap_samples: int = 300,
    seed: int = 0,
    reselect_lambda: bool = False,
    jobs: int = 1,
    draws: int | None = None,
    systematics: bool = False,
    gap: float | None = None,
    low_omega: float | str | None = None,
    inverse_spacing: float | None = None,
    spacing: float | None = None,
    temperature: float | None = None,
    anisotropy: float = 1.0,
    free: Literal["pseudoscalar", "scalar", "vector", "axial", "axial-time"] | None = None,
    quark_mass: float | str = 0.0,
    quarks: Literal["wilson", "continuum"] = "wilson",
) -> Result:
    """Reconstruct rho(omega) from a correlator, with its band and its first peak.

    Each of `functionals` gets intervals from the multiscale draws. `progress(stage, done, total)`
    is called as the work goes on. An unconverged solve is returned with that `status`, not raised.

    >>> data = cvxspm.mock_correlator("below", nt=64, noise=1e-4)
    >>> result = cvxspm.reconstruct(data, tau_min=2, inverse_spacing=20)
    >>> peak = result.summary["multiscale"]["peak"]
    >>> peak["low95_gev"] < 3.1 < peak["high95_gev"]
    True

    Keyword Args:
        terms (Any): Constraints, penalties and components: those of cvxspm.terms, or your own
            functions.
        tau_min (float | None): First time or Matsubara frequency used. Default: the first above 0;
            0 if two-sided.
        tau_max (float | None): Last time used. Default: all.
        bin_size (int): Average this many consecutive samples. Default: 1.
        covariance (Literal["full", "diagonal", "none"]): How the times are weighted. none: equally,
            or by estimated noise if there are no errors. Default: full.
        kernel (Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"] | Callable[...,
            Any]): k0: periodic. k1: periodic, with no transport peak. exp: not periodic. sinh:
            antisymmetric. baryon: one parity forward, and the other backward. boson: two-sided.
            fermion: two-sided. Or your own function K(x, omega), as MODULE:FUNCTION. Default: k0.
        oscillating (bool): Add a staggered partner, (-1)^tau times a second spectrum, of either
            sign.
        convention (Literal["plain", "pi", "2pi"]): G is the integral of K rho d(omega), or of that
            over pi or 2 pi. Default: plain.
        reference_time (float | None): The kernel is normalised here. Default: the first time used.
        omega_min (float | str | None): Lowest frequency. Default: 0; minus the highest if
            two-sided; a step for your kernel.
        omega_max (float | str | None): Highest frequency, such as 4 or 12GeV. Default: 4, or more
            if the data need it.
        omega_points (int | None): Points of the grid. Default: 8001; 1001 if not even.
        grid (Literal["even", "log", "adapted"] | ArrayLike): How the frequencies are spaced.
            adapted: closely where a first fit has structure. Default: even.
        grid_file (str | PathLike[str] | None): Your own frequencies: the first column, or `omega`.
        working_grid (Literal["adapted", "full"] | None): The grid of the scan and the resamples.
            adapted: a few hundred of the points, where the solver would be slow on all. Default:
            adapted, unless you name a grid or its points.
        method (Literal["mem", "multiscale", "sparse"]): mem: maximum entropy. multiscale: the mean
            of the multiscale draws. sparse: sparse modeling. Default: sparse.
        preset (Literal["paper"] | None): paper: the paper's recipe, which does not converge.
        sum_rule (float | None): Fix the integral of rho to this value.
        solver (str | Any): admm (ADMM, then an exact method), admm-plain (the iteration alone),
            clarabel, osqp, scs, another CVXPY solver, or your own as MODULE:NAME. Default: admm.
        sv_cut (float | None): Keep the modes with s/s1 above this. Default: from the data; 1e-10 if
            strict.
        default_model (str | PathLike[str] | Any | None): Table (omega, rho) for maximum entropy, or
            free:CHANNEL. Default: free-like.
        positivity (Literal["auto", "strict", "relaxed", "none"]): How rho >= 0 is imposed. auto:
            strict where that changes little, otherwise relaxed. Default: auto.
        weights (Literal["paper", "adapted"] | None): Column weights. Default: adapted for auto and
            relaxed, otherwise paper.
        kappa (float): How close relaxed stays to strict. Default: 100.0.
        mu (float | Sequence[float]): Preset: the penalty. More values give its systematic error.
            Default: 1e4; 1e3 for k1.
        mu_prime (float | None): Preset: mu'. Default: mu.
        max_steps (int): Preset: the cap on steps. Default: 10000.
        tolerance (float): Preset: stop below this residual. Default: 1e-10.
        lam (float | None): Use this lambda and skip the scan.
        lambda_rule (Literal["averaged", "discrepancy", "kink"] | None): How lambda is chosen.
            Default: averaged; kink for a positive model with paper weights.
        lambda_points (int): Points of the scan. Default: 100.
        lambda_min (float | None): Low end of the scan. Default: from the data.
        lambda_max (float | None): High end of the scan. Default: from the data.
        errors (Literal["jackknife", "bootstrap", "none"]): Resampling for the statistical errors.
            Default: jackknife.
        refits (int): Subsamples that redo the covariance and lambda too. 0: none. Default: 16.
        bootstrap_samples (int): Samples of a bootstrap. Default: 300.
        seed (int): Seed of the random draws. Default: 0.
        reselect_lambda (bool): Choose lambda anew in every resample.
        jobs (int): Processes for the resamples and the draws. Default: 1.
        draws (int | None): Multiscale draws, for a band that includes the method's freedom. 0:
            none. Default: 200, wherever there are errors.
        systematics (bool): Add the peak's spread over lambda, cut and window.
        gap (float | None): For the stable states: nothing else lies below this multiple of each.
            Default: a third of the way to where the next could lie, and 2 at most.
        low_omega (float | str | None): Tabulate G_low/G, the share of G from below this frequency.
        inverse_spacing (float | None): 1/a of the time direction in GeV, for results in GeV.
        spacing (float | None): The spatial lattice spacing in fm, to set the scale.
        temperature (float | None): The temperature in MeV, to set the scale.
        anisotropy (float): The spatial spacing over the temporal one. It also normalises the
            R-ratio, a_mu and transport coefficients. Default: 1.0.
        free (Literal["pseudoscalar", "scalar", "vector", "axial", "axial-time"] | None): Draw the
            free spectrum of this channel. As a curve elsewhere, write free:CHANNEL.
        quark_mass (float | str): Of the free quarks: half their threshold. Default: 0.0.
        quarks (Literal["wilson", "continuum"]): The free quarks. Default: wilson.
    """

def thermal(
    cold: Correlator | CorrelatorMatrix | Any,
    hot: Correlator | CorrelatorMatrix | Any,
    functionals: Iterable[Functional] = (),
    *,
    state: bool = False,
    rest_above: float | str | None = None,
    same_normalisation: bool = False,
    confidence: float = 0.95,
    progress: Progress = ...,
    terms: Any = (),
    tau_min: float | None = None,
    tau_max: float | None = None,
    bin_size: int = 1,
    covariance: Literal["full", "diagonal", "none"] = "full",
    kernel: Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"]
    | Callable[..., Any] = "k0",
    oscillating: bool = False,
    convention: Literal["plain", "pi", "2pi"] = "plain",
    reference_time: float | None = None,
    omega_min: float | str | None = None,
    omega_max: float | str | None = None,
    omega_points: int | None = None,
    grid: Literal["even", "log", "adapted"] | ArrayLike = "even",
    grid_file: str | PathLike[str] | None = None,
    working_grid: Literal["adapted", "full"] | None = None,
    method: Literal["mem", "multiscale", "sparse"] = "sparse",
    sum_rule: float | None = None,
    solver: str | Any = "admm",
    sv_cut: float | None = None,
    default_model: str | PathLike[str] | Any | None = None,
    positivity: Literal["auto", "strict", "relaxed", "none"] = "auto",
    weights: Literal["paper", "adapted"] | None = None,
    kappa: float = 100.0,
    lam: float | None = None,
    lambda_rule: Literal["averaged", "discrepancy", "kink"] | None = None,
    lambda_points: int = 100,
    lambda_min: float | None = None,
    lambda_max: float | None = None,
    errors: Literal["jackknife", "bootstrap", "none"] = "jackknife",
    refits: int = 16,
    bootstrap_samples: int = 300,
    seed: int = 0,
    reselect_lambda: bool = False,
    jobs: int = 1,
    draws: int | None = None,
    low_omega: float | str | None = None,
    inverse_spacing: float | None = None,
    spacing: float | None = None,
    temperature: float | None = None,
    anisotropy: float = 1.0,
    quark_mass: float | str = 0.0,
    quarks: Literal["wilson", "continuum"] = "wilson",
) -> Result:
    """Compare two correlators of one lattice spacing and normalisation, but of two periods.

    It gives G / G_rec, the p-value that one spectrum explains both, and the change of each of
    `cvxspm.functionals`, whose bounds hold all together with this `confidence`. The settings are
    those of `reconstruct`, for both. `low_omega` is where a transport contribution ends (default:
    2 T, with a periodic kernel), and `temperature` is the hot one. With `state`, it also gives the
    allowed shift and width of the lowest cold state. `same_normalisation` overrules the refusal of
    data that seem to differ by a wrong factor.

    >>> cold = cvxspm.mock_correlator("below", nt=64, noise=1e-3)
    >>> hot = cvxspm.mock_correlator("below-peakless", nt=32, noise=1e-3, seed=1)
    >>> cvxspm.thermal(cold, hot, grid="log", errors="none").summary["p_same"] < 0.05
    True

    Keyword Args:
        state (bool): Also give the allowed shift and width of the lowest cold state.
        rest_above (float | str | None): With `state`: above this frequency, rho is free but
            positive. Default: a third of the way to the next cold state.
        same_normalisation (bool): Both are known to be normalised alike, so take any factor as a
            thermal change.
        terms (Any): Constraints, penalties and components: those of cvxspm.terms, or your own
            functions.
        tau_min (float | None): First time or Matsubara frequency used. Default: the first above 0;
            0 if two-sided.
        tau_max (float | None): Last time used. Default: all.
        bin_size (int): Average this many consecutive samples. Default: 1.
        covariance (Literal["full", "diagonal", "none"]): How the times are weighted. none: equally,
            or by estimated noise if there are no errors. Default: full.
        kernel (Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"] | Callable[...,
            Any]): k0: periodic. k1: periodic, with no transport peak. exp: not periodic. sinh:
            antisymmetric. baryon: one parity forward, and the other backward. boson: two-sided.
            fermion: two-sided. Or your own function K(x, omega), as MODULE:FUNCTION. Default: k0.
        oscillating (bool): Add a staggered partner, (-1)^tau times a second spectrum, of either
            sign.
        convention (Literal["plain", "pi", "2pi"]): G is the integral of K rho d(omega), or of that
            over pi or 2 pi. Default: plain.
        reference_time (float | None): The kernel is normalised here. Default: the first time used.
        omega_min (float | str | None): Lowest frequency. Default: 0; minus the highest if
            two-sided; a step for your kernel.
        omega_max (float | str | None): Highest frequency, such as 4 or 12GeV. Default: 4, or more
            if the data need it.
        omega_points (int | None): Points of the grid. Default: 8001; 1001 if not even.
        grid (Literal["even", "log", "adapted"] | ArrayLike): How the frequencies are spaced.
            adapted: closely where a first fit has structure. Default: even.
        grid_file (str | PathLike[str] | None): Your own frequencies: the first column, or `omega`.
        working_grid (Literal["adapted", "full"] | None): The grid of the scan and the resamples.
            adapted: a few hundred of the points, where the solver would be slow on all. Default:
            adapted, unless you name a grid or its points.
        method (Literal["mem", "multiscale", "sparse"]): mem: maximum entropy. multiscale: the mean
            of the multiscale draws. sparse: sparse modeling. Default: sparse.
        sum_rule (float | None): Fix the integral of rho to this value.
        solver (str | Any): admm (ADMM, then an exact method), admm-plain (the iteration alone),
            clarabel, osqp, scs, another CVXPY solver, or your own as MODULE:NAME. Default: admm.
        sv_cut (float | None): Keep the modes with s/s1 above this. Default: from the data; 1e-10 if
            strict.
        default_model (str | PathLike[str] | Any | None): Table (omega, rho) for maximum entropy, or
            free:CHANNEL. Default: free-like.
        positivity (Literal["auto", "strict", "relaxed", "none"]): How rho >= 0 is imposed. auto:
            strict where that changes little, otherwise relaxed. Default: auto.
        weights (Literal["paper", "adapted"] | None): Column weights. Default: adapted for auto and
            relaxed, otherwise paper.
        kappa (float): How close relaxed stays to strict. Default: 100.0.
        lam (float | None): Use this lambda and skip the scan.
        lambda_rule (Literal["averaged", "discrepancy", "kink"] | None): How lambda is chosen.
            Default: averaged; kink for a positive model with paper weights.
        lambda_points (int): Points of the scan. Default: 100.
        lambda_min (float | None): Low end of the scan. Default: from the data.
        lambda_max (float | None): High end of the scan. Default: from the data.
        errors (Literal["jackknife", "bootstrap", "none"]): Resampling for the statistical errors.
            Default: jackknife.
        refits (int): Subsamples that redo the covariance and lambda too. 0: none. Default: 16.
        bootstrap_samples (int): Samples of a bootstrap. Default: 300.
        seed (int): Seed of the random draws. Default: 0.
        reselect_lambda (bool): Choose lambda anew in every resample.
        jobs (int): Processes for the resamples and the draws. Default: 1.
        draws (int | None): Multiscale draws, for a band that includes the method's freedom. 0:
            none. Default: 200, wherever there are errors.
        low_omega (float | str | None): Tabulate G_low/G, the share of G from below this frequency.
        inverse_spacing (float | None): 1/a of the time direction in GeV, for results in GeV.
        spacing (float | None): The spatial lattice spacing in fm, to set the scale.
        temperature (float | None): The temperature in MeV, to set the scale.
        anisotropy (float): The spatial spacing over the temporal one. It also normalises the
            R-ratio, a_mu and transport coefficients. Default: 1.0.
        quark_mass (float | str): Of the free quarks: half their threshold. Default: 0.0.
        quarks (Literal["wilson", "continuum"]): The free quarks. Default: wilson.
    """

def transport(
    correlator: Correlator | CorrelatorMatrix | Any,
    susceptibility: float | None = None,
    *,
    charges: float = 1.0,
    components: int = 3,
    narrowest: float | str | None = None,
    rest_above: float | str | None = None,
    electric: bool = False,
    confidence: float = 0.95,
    progress: Progress = ...,
    terms: Any = (),
    tau_min: float | None = None,
    tau_max: float | None = None,
    bin_size: int = 1,
    covariance: Literal["full", "diagonal", "none"] = "full",
    kernel: Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"]
    | Callable[..., Any] = "k0",
    oscillating: bool = False,
    convention: Literal["plain", "pi", "2pi"] = "plain",
    reference_time: float | None = None,
    omega_min: float | str | None = None,
    omega_max: float | str | None = None,
    omega_points: int | None = None,
    grid: Literal["even", "log", "adapted"] | ArrayLike = "even",
    grid_file: str | PathLike[str] | None = None,
    working_grid: Literal["adapted", "full"] | None = None,
    sum_rule: float | None = None,
    solver: str | Any = "admm",
    sv_cut: float | None = None,
    positivity: Literal["auto", "strict", "relaxed", "none"] = "auto",
    weights: Literal["paper", "adapted"] | None = None,
    kappa: float = 100.0,
    lam: float | None = None,
    lambda_rule: Literal["averaged", "discrepancy", "kink"] | None = None,
    lambda_points: int = 100,
    lambda_min: float | None = None,
    lambda_max: float | None = None,
    seed: int = 0,
    draws: int | None = None,
    low_omega: float | str | None = None,
    inverse_spacing: float | None = None,
    spacing: float | None = None,
    temperature: float | None = None,
    anisotropy: float = 1.0,
    quark_mass: float | str = 0.0,
    quarks: Literal["wilson", "continuum"] = "wilson",
) -> Result:
    """2 pi T D and sigma / T, each with its bounds and with the interval of the draws.

    Both assume that up to `low_omega` (default: 2 T), rho / omega has no structure narrower than
    `narrowest` (default: 0.1 T). The table `heights` assumes more: a Lorentzian of each width, and
    any positive spectrum above `rest_above`. The settings are those of `bounds`; the default grid
    is `log`.

    >>> data = cvxspm.mock_correlator("above", nt=96, noise=1e-4)
    >>> list(cvxspm.transport(data, 2e-4, draws=0).tables["transport"]["quantity"])
    ['2 pi T D', 'sigma/T', 'weight']

    Keyword Args:
        susceptibility (float | None): chi = Ntau G_00, normalised as the correlator is. Needed for
            D.
        charges (float): C_em, the sum of the squared charges. Default: 1.0.
        components (int): The spatial components that G is a sum of. Default: 3.
        narrowest (float | str | None): The least width of the transport peak. Default: 0.1 T.
        rest_above (float | str | None): For the height against the width: above this frequency, rho
            is free but positive. Default: the stop of a term `background`, or else twice
            `low_omega`.
        electric (bool): G is a colour-electric correlator: give kappa / T^3.
        terms (Any): Constraints, penalties and components: those of cvxspm.terms, or your own
            functions.
        tau_min (float | None): First time or Matsubara frequency used. Default: the first above 0;
            0 if two-sided.
        tau_max (float | None): Last time used. Default: all.
        bin_size (int): Average this many consecutive samples. Default: 1.
        covariance (Literal["full", "diagonal", "none"]): How the times are weighted. none: equally,
            or by estimated noise if there are no errors. Default: full.
        kernel (Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"] | Callable[...,
            Any]): k0: periodic. k1: periodic, with no transport peak. exp: not periodic. sinh:
            antisymmetric. baryon: one parity forward, and the other backward. boson: two-sided.
            fermion: two-sided. Or your own function K(x, omega), as MODULE:FUNCTION. Default: k0.
        oscillating (bool): Add a staggered partner, (-1)^tau times a second spectrum, of either
            sign.
        convention (Literal["plain", "pi", "2pi"]): G is the integral of K rho d(omega), or of that
            over pi or 2 pi. Default: plain.
        reference_time (float | None): The kernel is normalised here. Default: the first time used.
        omega_min (float | str | None): Lowest frequency. Default: 0; minus the highest if
            two-sided; a step for your kernel.
        omega_max (float | str | None): Highest frequency, such as 4 or 12GeV. Default: 4, or more
            if the data need it.
        omega_points (int | None): Points of the grid. Default: 8001; 1001 if not even.
        grid (Literal["even", "log", "adapted"] | ArrayLike): How the frequencies are spaced.
            adapted: closely where a first fit has structure. Default: even.
        grid_file (str | PathLike[str] | None): Your own frequencies: the first column, or `omega`.
        working_grid (Literal["adapted", "full"] | None): The grid of the scan and the resamples.
            adapted: a few hundred of the points, where the solver would be slow on all. Default:
            adapted, unless you name a grid or its points.
        sum_rule (float | None): Fix the integral of rho to this value.
        solver (str | Any): admm (ADMM, then an exact method), admm-plain (the iteration alone),
            clarabel, osqp, scs, another CVXPY solver, or your own as MODULE:NAME. Default: admm.
        sv_cut (float | None): Keep the modes with s/s1 above this. Default: from the data; 1e-10 if
            strict.
        positivity (Literal["auto", "strict", "relaxed", "none"]): How rho >= 0 is imposed. auto:
            strict where that changes little, otherwise relaxed. Default: auto.
        weights (Literal["paper", "adapted"] | None): Column weights. Default: adapted for auto and
            relaxed, otherwise paper.
        kappa (float): How close relaxed stays to strict. Default: 100.0.
        lam (float | None): Use this lambda and skip the scan.
        lambda_rule (Literal["averaged", "discrepancy", "kink"] | None): How lambda is chosen.
            Default: averaged; kink for a positive model with paper weights.
        lambda_points (int): Points of the scan. Default: 100.
        lambda_min (float | None): Low end of the scan. Default: from the data.
        lambda_max (float | None): High end of the scan. Default: from the data.
        seed (int): Seed of the random draws. Default: 0.
        draws (int | None): Multiscale draws, for a band that includes the method's freedom. 0:
            none. Default: 200, wherever there are errors.
        low_omega (float | str | None): Tabulate G_low/G, the share of G from below this frequency.
        inverse_spacing (float | None): 1/a of the time direction in GeV, for results in GeV.
        spacing (float | None): The spatial lattice spacing in fm, to set the scale.
        temperature (float | None): The temperature in MeV, to set the scale.
        anisotropy (float): The spatial spacing over the temporal one. It also normalises the
            R-ratio, a_mu and transport coefficients. Default: 1.0.
        quark_mass (float | str): Of the free quarks: half their threshold. Default: 0.0.
        quarks (Literal["wilson", "continuum"]): The free quarks. Default: wilson.
    """
