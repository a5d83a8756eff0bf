"""The settings of a reconstruction."""

from dataclasses import dataclass, replace
from typing import Any

from cvxspm.common.errors import InputError
from cvxspm.common.options import Options, flag, option
from cvxspm.data.correlator import MOST_SAMPLES
from cvxspm.model.frequency_range import DEFAULT_OMEGA_MAX
from cvxspm.physics.kernels.kernel import PERIODIC, TWO_SIDED

MOST_POINTS = 1_000_001


@dataclass(frozen=True, kw_only=True)
class Settings(Options):
    """Every field is a keyword of `reconstruct`, a flag of `cvxspm fit` and a run-file key."""

    tau_min: float | None = option(
        None,
        float,
        "First time used. Default: the first above 0; 0 for fermion and boson.",
        least=0,
    )
    tau_max: float | None = option(None, float, "Last time used. Default: all.", least=0)
    bin_size: int = option(1, int, "Average this many consecutive samples.", least=1)
    covariance: str = option(
        "full",
        str,
        "How the times are weighted. none: equally, or by estimated noise if there are no errors.",
        choices=("full", "diagonal", "none"),
    )
    kernel: str = option(
        "k0",
        str,
        "k0: periodic. k1: periodic, with no transport peak. exp: not periodic.",
        choices=(*PERIODIC, "exp", *TWO_SIDED),
    )
    reference_time: float | None = option(
        None, float, "The kernel is normalised here. Default: the first time used.", least=0
    )
    omega_min: float | None = option(
        None, float, "Lowest frequency. Default: 0; minus the highest for fermion and boson."
    )
    omega_max: float | None = option(
        None,
        float,
        "Highest frequency, in lattice units. Default: 4, or more if the data need it.",
        positive=True,
    )
    omega_points: int = option(8001, int, "Points of the grid.", least=11, most=MOST_POINTS)
    method: str = option(
        "sparse", str, "Sparse modeling or maximum entropy.", choices=("sparse", "mem")
    )
    positivity: str = option(
        "auto",
        str,
        "How rho >= 0 is imposed. auto: strict where that changes little, otherwise relaxed.",
        choices=("auto", "strict", "relaxed", "none"),
    )
    weights: str | None = option(
        None,
        str,
        "Column weights. Default: adapted for auto and relaxed, otherwise paper.",
        choices=("paper", "adapted"),
    )
    sv_cut: float | None = option(
        None,
        float,
        "Keep the modes with s/s1 above this. Default: from the data; 1e-10 if strict.",
        positive=True,
        most=1,
    )
    kappa: float = option(100.0, float, "How close relaxed stays to strict.", positive=True)
    sum_rule: float | None = option(None, float, "Fix the integral of rho to this value.")
    default_model: str | None = option(
        None, str, "Table (omega, rho) for maximum entropy. Default: free-like.", metavar="FILE"
    )
    lam: float | None = option(None, float, "Use this lambda and skip the scan.", positive=True)
    lambda_rule: str | None = option(
        None,
        str,
        "How lambda is chosen. Default: averaged; kink for a positive model with paper weights.",
        choices=("averaged", "discrepancy", "kink"),
    )
    lambda_points: int = option(100, int, "Points of the scan.", least=3, most=10_000)
    lambda_min: float | None = option(
        None, float, "Low end of the scan. Default: from the data.", positive=True
    )
    lambda_max: float | None = option(
        None, float, "High end of the scan. Default: from the data.", positive=True
    )
    solver: str = option(
        "admm", str, "admm, clarabel, osqp, scs, or another CVXPY solver.", metavar="NAME"
    )
    errors: str = option(
        "jackknife", str, "Resampling for the band.", choices=("jackknife", "bootstrap", "none")
    )
    refits: int = option(
        16, int, "Subsamples that redo the covariance and lambda too. 0: none.", least=0, most=1000
    )
    bootstrap_samples: int = option(300, int, "Bootstrap draws.", least=2, most=MOST_SAMPLES)
    seed: int = option(0, int, "Seed of the random draws.", least=0)
    reselect_lambda: bool = option(False, bool, "Choose lambda anew in every resample.")
    systematics: bool = option(False, bool, "Add the peak's spread over lambda, cut and window.")
    low_omega: float | None = option(
        None, float, "Tabulate G_low/G, the share of G from below this frequency.", positive=True
    )
    inverse_spacing: float | None = option(
        None, float, "1/a in GeV, to report in GeV too.", positive=True, metavar="GEV"
    )
    jobs: int = option(1, int, "Processes for the resamples.", least=1, most=1024)
    preset: str | None = option(
        None, str, "The paper's own recipe, which does not converge.", choices=("paper",)
    )
    mu: tuple[float, ...] = option(
        (),
        float,
        "Preset: the penalty. More values give its systematic error. Default: 1e4; 1e3 for k1.",
        positive=True,
        many=True,
    )
    mu_prime: float | None = option(None, float, "Preset: mu'. Default: mu.", positive=True)
    max_steps: int = option(10_000, int, "Preset: the cap on steps.", least=1)
    tolerance: float = option(1e-10, float, "Preset: stop below this residual.", least=0)
    terms: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        terms = self.terms if isinstance(self.terms, list | tuple) else [self.terms]
        object.__setattr__(self, "terms", tuple(terms))
        for low, high in (
            ("tau_min", "tau_max"),
            ("omega_min", "omega_max"),
            ("lambda_min", "lambda_max"),
        ):
            first, last = getattr(self, low), getattr(self, high)
            last = last or DEFAULT_OMEGA_MAX if high == "omega_max" else last
            if first is not None and last is not None and first >= last:
                raise InputError(f"{flag(low)} {first:g} is not below {flag(high)} {last:g}.")
        if self.kernel in PERIODIC and (self.omega_min or 0) < 0:
            raise InputError(
                f"The kernel {self.kernel} has no negative frequencies. Drop --omega-min."
            )
        if self.preset:
            self._without("--preset paper", "method", "solver", "reselect_lambda", "systematics")
            if self.positivity not in ("auto", "strict") or self.weights == "adapted":
                raise InputError("--preset paper is the strict model with the paper's weights.")
        else:
            self._without("a converged solver", "mu", "mu_prime", "max_steps", "tolerance")
        if self.method == "mem":
            self._without("--method mem", "positivity", "weights", "kappa", "sum_rule", "terms")
        else:
            self._without("sparse modeling", "default_model")
        if self.lam is not None:
            self._without("--lambda", "reselect_lambda", "lambda_rule", "lambda_min", "lambda_max")

    def _without(self, context: str, *names: str) -> None:
        """Refuse a setting that would otherwise be ignored."""
        for name in names:
            if getattr(self, name) != getattr(Settings, name):
                what = "A term" if name == "terms" else flag(name)
                raise InputError(f"{what} does not apply with {context}. Drop one of the two.")

    def with_preset(self) -> "Settings":
        """These settings, with the preset's values wherever none was given."""
        if not self.preset:
            return self
        values: dict[str, Any] = {"sv_cut": 1e-15, "mu": (1e3 if self.kernel == "k1" else 1e4,)}
        if self.lam is None:
            values |= {"lambda_rule": "kink", "lambda_min": 0.1, "lambda_max": 1e7}
        values = {name: getattr(self, name) or value for name, value in values.items()}
        return replace(self, positivity="strict", weights="paper", **values)
