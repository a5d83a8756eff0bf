"""Whether the multiscale band holds the truth, and how near its mean comes, on fresh spectra."""

from typing import Any

import numpy as np
import pandas as pd

import cvxspm
from cvxspm import functionals
from cvxspm.common.arrays import Array
from cvxspm.inference.draws.sample import DRAWS

from .cases import DATA, FRESH_SEEDS, PAPER_GRID, Mock
from .families import FRESH, TWO_SIDED, Case, lattice_case, two_sided_case
from .report import OUTPUT, each, publish, table

LATTICE_SPECTRA, TWO_SIDED_SPECTRA = 225, 150
_BAND = ("rho_multiscale", "rho_low68", "rho_high68", "rho_low95", "rho_high95")


def score(case: Case, draws: int = DRAWS) -> dict[str, Any]:
    settings = case.settings | {"errors": "none"}
    integrals = integrals_of(case)
    fit = cvxspm.reconstruct(case.correlator, draws=draws, functionals=integrals, **settings)
    if (found := fit.summary["multiscale"]) is None:
        return {"kind": case.kind}

    truth, norm = case.height(case.rho(case.omega)), np.linalg.norm
    mean, low68, high68, low95, high95 = heights_of(fit, case)
    entropy = cvxspm.reconstruct(case.correlator, method="mem", **settings)
    error, peak = norm(mean - truth), found["peak"]
    row = {
        "kind": case.kind,
        "unseen": case.unseen,
        "inside68": np.mean((low68 <= truth) & (truth <= high68)),
        "inside95": np.mean((low95 <= truth) & (truth <= high95)),
        "sharpness": norm(high68 - low68) / 2 / error,
        "over_ir": error / norm(height_of(fit, case, "rho") - truth),
        "over_mem": error / norm(height_of(entropy, case, "rho") - truth),
        "probability": found["peak_probability"],
        "has_peak": case.peak is not None,
        "withheld": fit.verdict != "quote",
        "uncertified": found["left_out"],
        "integrals_inside": share_inside(fit, integrals, case),
    }
    if case.peak is not None:
        row["peak_inside"] = float(holds_the_peak(found, case))
    if case.width is not None:
        row["width_inside"] = float(holds_the_width(peak, case))
    if case.kind not in TWO_SIDED:
        without_draws = cvxspm.reconstruct(case.correlator, **settings)
        for name, result in (("draws", fit), ("tests", without_draws)):
            row[f"right_by_{name}"] = names_the_right_peak(result, case)
    return row


def height_of(result: cvxspm.Result, case: Case, column: str) -> Array:
    return case.height(np.interp(case.omega, result.spectrum["omega"], result.spectrum[column]))


def heights_of(fit: cvxspm.Result, case: Case) -> list[Array]:
    """The mean of the draws, and the edges of their two bands."""
    return [height_of(fit, case, column) for column in _BAND]


def holds_the_peak(found: dict[str, Any], case: Case) -> bool:
    # Two bands may be equally high within the errors, so either may be named first.
    named = [found["peak"], *(found["further_peaks"] if case.kind in TWO_SIDED else [])]
    return any(peak and peak["low95"] <= case.peak <= peak["high95"] for peak in named)


def holds_the_width(peak: dict[str, Any] | None, case: Case) -> bool:
    return bool(peak and peak["width"]["low95"] <= case.width <= peak["width"]["high95"])


def integrals_of(case: Case) -> list[functionals.Functional]:
    lowest = 0.7 if case.kind in TWO_SIDED else 2 * case.omega[0]
    smeared = functionals.gaussian([lowest, 2 * lowest], 0.2 * lowest)
    return smeared + functionals.window(0.5 * lowest, 2.5 * lowest)


def share_inside(fit: cvxspm.Result, integrals: list[functionals.Functional], case: Case) -> float:
    omega, step = np.linspace(1e-4, 4, 40_000, retstep=True)
    truth = np.array([item.weight(omega) @ case.rho(omega) * step for item in integrals])
    rows = fit.tables["functionals"]
    return float(np.mean((rows["low95"] <= truth) & (truth <= rows["high95"])))


def names_the_right_peak(result: cvxspm.Result, case: Case) -> bool:
    """The IR curve's first peak is the true one to 25 %, or there is rightly none."""
    if result.summary["peak"] is None or case.peak is None:
        return result.summary["peak"] is None and case.peak is None
    return bool(abs(result.summary["peak"]["position"] / case.peak - 1) < 0.25)


def _fresh(index: int) -> dict[str, Any]:
    make = lattice_case if index < LATTICE_SPECTRA else two_sided_case
    return score(make(FRESH + index))


def _geometric(values: Any) -> float:
    return float(np.exp(np.log(values).mean()))


def _count(flags: Any) -> str:
    flags = flags.dropna()
    return f"{int(flags.sum())} of {len(flags)}" if len(flags) else ""


def _line(name: str, part: pd.DataFrame) -> dict[str, Any]:
    return {
        "Spectra": f"{name} ({len(part)})",
        "In the 68 % band": f"{part['inside68'].mean():.0%}",
        "In the 95 % band": f"{part['inside95'].mean():.0%}",
        "Half width / error": f"{_geometric(part['sharpness']):.2f}",
        "Error / IR's": f"{_geometric(part['over_ir']):.2f}",
        "Error / MEM's": f"{_geometric(part['over_mem']):.2f}",
        "Peaks in their interval": _count(part["peak_inside"]),
        "Widths in theirs": _count(part["width_inside"]),
        "Integrals in theirs": f"{part['integrals_inside'].mean():.0%}",
    }


def _families() -> None:
    everything = pd.DataFrame(
        each(_fresh, [(i,) for i in range(LATTICE_SPECTRA + TWO_SIDED_SPECTRA)])
    )
    OUTPUT.mkdir(exist_ok=True)
    everything.to_csv(OUTPUT / "band.csv")
    frame = everything.dropna(subset="inside68")
    lattice, two_sided = (frame[frame["kind"].isin(TWO_SIDED) == side] for side in (False, True))
    lines = [
        _line("**all lattice**", lattice),
        _line("of those, with a peak", lattice[lattice["has_peak"].astype(bool)]),
        _line("of those, with no peak", lattice[~lattice["has_peak"].astype(bool)]),
        _line("of those, with unseen shapes", lattice[lattice["unseen"].astype(bool)]),
        *(_line(kind, part) for kind, part in lattice.groupby("kind")),
        _line("**all two-sided**", two_sided),
        *(_line(kind, part) for kind, part in two_sided.groupby("kind")),
    ]
    publish(
        "band",
        f"{table(lines)}\n\nFits with no band: {len(everything) - len(frame)}. Draws that were not "
        f"certified: {frame['uncertified'].sum():.0f} of {DRAWS * len(frame)}. Fits "
        f"whose verdict withholds their numbers, which count above: {frame['withheld'].sum():.0f}.",
    )
    groups = lattice.groupby(pd.cut(lattice["probability"], [-1, 0.1, 0.25, 0.5, 0.75, 0.9, 1]))
    calibration = [
        {"Stated probability": f"{max(edges.left, 0):g} to {edges.right:g}"}
        | {"Spectra that have a peak": _count(part["has_peak"])}
        for edges, part in groups
    ]
    publish(
        "peak-probability",
        f"{table(calibration)}\n\nThe IR curve's first peak is the true one to 25 %, or is rightly "
        f"absent, for {_count(lattice['right_by_draws'])} spectra when the draws decide, and for "
        f"{_count(lattice['right_by_tests'])} without draws.",
    )


def _paper_mock(case: Mock, seed: int) -> dict[str, Any]:
    correlator, settings = case.correlator(seed), {"kernel": case.kernel, "errors": "none"}
    fit = cvxspm.reconstruct(correlator, draws=DRAWS, **settings).spectrum
    entropy = cvxspm.reconstruct(correlator, method="mem", **settings).spectrum
    curves = {"draws": fit["rho_multiscale"], "ir": fit["rho"], "mem": entropy["rho"]}
    errors = {
        name: case.error(fit["omega"].to_numpy(), rho.to_numpy()) for name, rho in curves.items()
    }
    part = fit[fit["omega"].between(0.08, 0.8)]
    omega = part["omega"].to_numpy()
    inside = {
        f"inside{level}": np.average(
            (part[f"rho_low{level}"] <= case.rho(omega))
            & (case.rho(omega) <= part[f"rho_high{level}"]),
            weights=1 / omega,
        )
        for level in (68, 95)
    }
    return {"case": str(case), "spectrum": case.spectrum} | errors | inside


def _paper_mocks() -> None:
    frame = pd.DataFrame(
        each(_paper_mock, [(c, seed) for c in PAPER_GRID for seed in FRESH_SEEDS[:3]])
    )
    medians = frame.groupby(["spectrum", "case"]).median()
    parts = {"all": medians, "cold": medians.loc["below"], "hot": medians.loc["above"]}
    lines = [
        {
            "The paper's mocks": f"{name} ({len(part)})",
            **{f"In the {n} % band": f"{part[f'inside{n}'].mean():.0%}" for n in (68, 95)},
            "Error / IR's": f"{_geometric(part['draws'] / part['ir']):.2f}",
            "Error / MEM's": f"{_geometric(part['draws'] / part['mem']):.2f}",
            "Better than both": _count(part["draws"] < part[["ir", "mem"]].min(axis=1)),
        }
        for name, part in parts.items()
    ]
    publish("band-paper", table(lines))


def spm_sample() -> dict[str, float]:
    """The relative L2 error of each method on the fermion sample of the SpM code."""
    correlator = cvxspm.read(DATA / "qmc/Gtau.in", columns="tau,value", nt=100, tau_step=0.025)
    omega, truth = np.loadtxt(DATA / "qmc/Gtau.in.dos", unpack=True)
    errors = {}
    for method in ("multiscale", "sparse", "mem"):
        fit = cvxspm.reconstruct(correlator, kernel="fermion", covariance="none", method=method)
        rho = np.interp(omega, fit.spectrum["omega"], fit.spectrum["rho"])
        errors[method] = float(np.linalg.norm(rho - truth) / np.linalg.norm(truth))
    return errors


def main() -> None:
    _families()
    _paper_mocks()
    publish("band-spm", table([{f"`--method {name}`": e for name, e in spm_sample().items()}]))


if __name__ == "__main__":
    main()
