"""What terms, Clarabel and long files cost, in multiples of a plain default fit.

Every fit is whole and at the default settings. Run it on an idle machine.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp

import cvxspm
from cvxspm import terms
from cvxspm.common.progress import silent
from cvxspm.tasks.mock import demonstration

from .cases import DATA, REAL, Mock
from .report import machine, publish, table
from .speed import best_of, process

HEIGHT = "rho/omega^2"
_ETA_S = next(case for case in REAL if case.name == "eta_s")
# The data, their settings, where their continuum has begun, and about the integral of their rho.
CASES = {
    "hot": (lambda: Mock("above", "k0", 48, 1e-3).correlator(1000), {}, 0.5, 8.0),
    "cold": (lambda: Mock("below", "k0", 96, 1e-5).correlator(1000), {}, 0.5, 2.5),
    "eta_s": (_ETA_S.correlator, _ETA_S.fitting, 0.8, 1.0),
}
_SPM = "--columns tau,value --covariance none --nt 100 --tau-step 0.025"
LONG_FILES = {
    "qmc/Gtau.in": f"--kernel fermion {_SPM}",
    "qmc-boson/Gtau.in": f"--kernel boson {_SPM}",
    "triqs/g_tau_semicircular.dat": "--kernel fermion --covariance none",
    "triqs/srvo3_G_tau.dat": "--kernel fermion --nt 37.5",
}


def linear_terms(start: float, total: float) -> dict[str, Any]:
    def rising(spectrum: Any) -> Any:
        inside = (spectrum.omega > start) & (spectrum.omega < 2)
        return cp.diff(spectrum.rho[inside] / spectrum.omega[inside] ** 2) >= 0

    return {
        "sum_rule": terms.SumRule(total),
        "zero_below": terms.ZeroBelow(0.05),
        "envelope": terms.Envelope(upper=0.8, of=HEIGHT, start=start),
        "monotonic": terms.Monotonic(start=start, stop=2),
        "convex": terms.Convex(start=start, stop=2),
        "weighted_l1": terms.WeightedL1(1.0),
        "ridge": terms.Ridge(1.0),
        "elastic_net": terms.ElasticNet(1.0, 1.0),
        "smoothness": terms.Smoothness(1.0, start=start),
        "total_variation": terms.TotalVariation(1.0),
        "distance": terms.Distance(1.0, lambda omega: 0.2 * omega**2),
        "tail": terms.Tail(3.0, power=-6),
        "constant": terms.Constant(),
        "transport": terms.Transport([0.006, 0.012]),
        "a user's linear term": rising,
    }


def limited_norm(spectrum: Any) -> Any:
    return cp.norm2(spectrum.rho[spectrum.omega < 2]) <= 26


def _jobs(data: Any, settings: dict[str, Any], start: float, total: float) -> dict[str, Any]:
    fit, linear = partial(cvxspm.reconstruct, data, **settings), linear_terms(start, total)
    return {name: partial(fit, terms=term) for name, term in linear.items()}


def _ratio(job: Callable[[], Any], plain: Callable[[], Any]) -> str:
    """The plain fit is timed just before each job, since a machine's speed drifts."""
    before, started = best_of(1, plain), time.perf_counter()
    result = job()
    ratio = (time.perf_counter() - started) / before
    # A draw that fails the check is replaced by another.
    left_out = [warning for warning in result.warnings if "draws were left out" in warning]
    others = set(result.warnings) - set(left_out)
    certified = result.status == "optimal" and not any("converge" in w for w in others)
    remarks = [f"{warning.split()[0]} draws replaced" for warning in left_out]
    return ", ".join([f"{ratio:.1f}", *remarks, *["not all certified"] * (not certified)])


def time_of(jobs_of: Callable[..., dict[str, Any]]) -> str:
    """A table, with a row for each job and a column for each of the `CASES`."""
    rows: dict[str, dict[str, Any]] = {"The plain fit, s": {}}
    for case, (make, settings, start, total) in CASES.items():
        plain = partial(cvxspm.reconstruct, data := make(), **settings)
        rows["The plain fit, s"][case] = best_of(2, plain)
        for name, job in jobs_of(data, settings, start, total).items():
            rows.setdefault(name, {})[case] = ratio = _ratio(job, plain)
            print(case, name, ratio, flush=True)
    found = table([{"Job": name} | ratios for name, ratios in rows.items()])
    return f"{found}\n\nMeasured on {machine()}."


def _long_file(file: str, flags: str) -> dict[str, Any]:
    from cvxspm_cli.analysis import fit
    from cvxspm_cli.flags import run_from
    from cvxspm_cli.functionals import functionals_from

    with fit.make_context("fit", [str(DATA / file), *flags.split(), "--out", "-"]) as context:
        functionals_from(values := context.params)  # takes their flags out
        run = run_from(
            {k: v for k, v in values.items() if k not in ("out", "overwrite", "verbose")}
        )
    job = partial(cvxspm.reconstruct, data := run.correlator(), **run.fitting)
    seconds, megabytes = process("fit", DATA / file, *flags.split())
    return {
        "File": f"`{file}`",
        "Times": len(data.tau),
        "The fit / the demo's": _ratio(job, partial(demonstration, silent)),
        "The process / the demo's": f"{seconds / process('demo')[0]:.1f}",
        "Peak MB": round(megabytes),
    }


def main() -> None:
    publish("long-files", table([_long_file(*item) for item in LONG_FILES.items()]))
    publish("constrained", time_of(_jobs))


if __name__ == "__main__":
    main()
