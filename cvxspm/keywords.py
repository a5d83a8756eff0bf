"""The keywords of the public functions, for editors and type checkers.

Each is a flag of the command line, with underscores for hyphens, and `lam` for ``--lambda``.
``cvxspm fit --help`` describes them. They are checked where they are declared, beside the code that
uses them, and a test keeps the two lists the same.
"""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

# In lattice units, or text such as "3.1GeV".
Energy = float | str
File = str | PathLike[str]


class ReadKeywords(TypedDict, total=False):
    """Those of `read`, which describe a file."""

    nt: float | None
    tau_first: float | None
    tau_step: float | None
    key: str | Sequence[str]
    element: str | int | Sequence[int] | None
    backward: bool
    matsubara: bool
    where: str | Sequence[str] | dict[str, Any]
    columns: str | Sequence[str] | None
    layout: Literal["rows", "transposed", "long"] | None
    resampled: Literal["raw", "jackknife", "bootstrap"] | None
    combine: Literal["average", "concatenate", "joint"]
    covariance_file: File | None
    sample_count: int | None
    noise_file: File | None
    absolute_noise: float | None
    relative_noise: float | None


class FitKeywords(TypedDict, total=False):
    """Those of `Model`, `reconstruct` and the other analyses."""

    tau_min: float | None
    tau_max: float | None
    bin_size: int
    covariance: Literal["full", "diagonal", "none"]
    kernel: Literal["k0", "k1", "exp", "sinh", "baryon", "boson", "fermion"] | Callable[..., Any]
    oscillating: bool
    convention: Literal["plain", "pi", "2pi"]
    reference_time: float | None
    omega_min: Energy | None
    omega_max: Energy | None
    omega_points: int | None
    grid: Literal["auto", "even", "log", "adapted"] | ArrayLike | None
    grid_file: File | None
    method: Literal["mem", "multiscale", "sparse"]
    preset: Literal["paper"] | None
    sum_rule: float | None
    solver: str | Any
    sv_cut: float | None
    default_model: File | Any | None
    positivity: Literal["auto", "strict", "relaxed", "none"]
    weights: Literal["paper", "adapted"] | None
    kappa: float
    mu: float | Sequence[float]
    mu_prime: float | None
    max_steps: int
    tolerance: float
    lam: float | None
    lambda_rule: Literal["averaged", "discrepancy", "kink"] | None
    lambda_points: int
    lambda_min: float | None
    lambda_max: float | None
    errors: Literal["jackknife", "bootstrap", "none"]
    refits: int
    bootstrap_samples: int
    seed: int
    reselect_lambda: bool
    jobs: int
    draws: int | None
    systematics: bool
    gap: float | None
    low_omega: Energy | None
    inverse_spacing: float | None
    spacing: float | None
    temperature: float | None
    anisotropy: float
    free: Literal["pseudoscalar", "scalar", "vector", "axial", "axial-time"] | None
    quark_mass: Energy
    quarks: Literal["wilson", "continuum"]
    terms: Any
