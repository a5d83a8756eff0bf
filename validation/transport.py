"""Which assumptions recover the transport peak of the hot mocks?"""

from typing import Any

import numpy as np

import cvxspm
from cvxspm import functionals, terms
from cvxspm.common.arrays import Array
from cvxspm.physics.mocks import transport_peak

from .report import each, publish, table

EDGE, SEEDS = 0.05, range(4000, 4005)
STRENGTH, PAPER_WIDTH = 5e-5, 0.006
TRUTHS = {"the paper's (0.006)": PAPER_WIDTH, "none": None, "wider (0.03)": 0.03}
DATA = [(48, 5e-3), (48, 1e-5), (96, 5e-3), (96, 1e-5)]
_GAP = terms.ZeroBelow(EDGE)
ASSUMPTIONS = {
    "sparsity alone": [],
    "falling": [terms.Monotonic(of="rho/omega", stop=EDGE, decreasing=True)],
    "gap + constant": [_GAP, terms.Constant()],
    "gap + one width": [_GAP, terms.Transport([PAPER_WIDTH])],
    "gap + three widths": [_GAP, terms.Transport([0.003, PAPER_WIDTH, 0.012])],
}
_WEIGHT = functionals.transport_weight(EDGE)
# Both are quoted in units of the paper's transport peak.
_UNITS = np.array([STRENGTH * np.arctan(EDGE / PAPER_WIDTH), STRENGTH / PAPER_WIDTH])


def _rho(omega: Array, width: float | None, nt: int) -> Array:
    rest = cvxspm.mock_spectrum("above", nt)(omega) - transport_peak(omega, STRENGTH, PAPER_WIDTH)
    return rest if width is None else rest + transport_peak(omega, STRENGTH, width)


def _truth(width: float | None, nt: int) -> Array:
    omega = np.arange(5e-7, EDGE, 1e-6)
    slope = _rho(omega, width, nt) / omega
    return np.array([slope.sum() * 1e-6, slope[0]]) / _UNITS


def _estimates(width: float | None, nt: int, noise: float, seed: int) -> Array:
    """(weight, intercept, converged) for each assumption, then the bounds on the weight."""
    data = cvxspm.mock_correlator(
        lambda omega: _rho(omega, width, nt), nt=nt, noise=noise, seed=seed
    )
    found = []
    for name, assumed in ASSUMPTIONS.items():
        result = cvxspm.reconstruct(
            data,
            terms=assumed,
            errors="none",
        )
        low = result.spectrum.query(f"omega < {EDGE}")["rho_over_omega"].to_numpy()
        components, step = result.summary["components"], result.spectrum["omega"][1]
        # The model counts the cell at zero in full; a component has its exact integral.
        weight, intercept = (low.sum() - low[0] / 2 * bool(components)) * step, low[0]
        if "constant" in name:  # G = 2 T times the weight
            weight, intercept = components[0]["weight"] * nt / 2, np.nan
        found.append([*(np.array([weight, intercept]) / _UNITS), result.status == "optimal"])
    row = cvxspm.bounds(data, _WEIGHT, draws=0).tables["bounds"].iloc[0]
    return np.array(
        [*found, [row["lower"] / _UNITS[0], row["upper"] / _UNITS[0], row["status"] == "optimal"]]
    )


def _coefficient(width: float | None, nt: int, noise: float, seed: int) -> list[float]:
    """For the weight and the height: whether the draws and the bounds hold them; and the ends."""
    data = cvxspm.mock_correlator(lambda w: _rho(w, width, nt), nt=nt, noise=noise, seed=seed)
    rows = cvxspm.transport(data, low_omega=EDGE).tables["transport"].set_index("quantity")
    units = _UNITS * [1, np.pi / 3 * nt]
    found = rows.loc[["weight", "sigma/T"]].reindex(columns=["low95", "high95", "lower", "upper"])
    (low, high, lower, upper), truth = found.to_numpy().T / units, _truth(width, nt)
    # Below a thousandth of the paper's peak, nothing is told from none.
    slack = 1e-3
    inside = [(a - slack <= truth) & (truth <= b + slack) for a, b in ((low, high), (lower, upper))]
    return [*np.ravel(inside), low[1], high[1], upper[1]]


def _coverage() -> list[dict[str, Any]]:
    rows = []
    for name, width in TRUTHS.items():
        for nt, noise in DATA:
            found = np.array(each(_coefficient, [(width, nt, noise, seed) for seed in SEEDS]))
            counts, (low, high, upper) = found[:, :4].sum(axis=0), np.median(found[:, 4:], axis=0)
            rows.append(
                {
                    "Transport peak": name,
                    "Ntau, noise": f"{nt}, {noise:g}",
                    "Weight within: draws, bounds": "{:.0f}, {:.0f}".format(*counts[::2]),
                    "Intercept within: draws, bounds": "{:.0f}, {:.0f}".format(*counts[1::2]),
                    "True intercept": f"{_truth(width, nt)[1]:.2f}",
                    "Its interval": f"[{low:.2f}, {high:.2f}]",
                    "Its upper bound": f"{upper:.1f}",
                }
            )
    return rows


def main() -> None:
    publish("transport-coverage", table(_coverage()))
    tables: list[list[dict[str, Any]]] = [[], []]
    failed = 0
    for name, width in TRUTHS.items():
        for nt, noise in DATA:
            found = np.array(each(_estimates, [(width, nt, noise, seed) for seed in SEEDS]))
            failed += int((found[:, :, 2] == 0).sum())
            for column, rows in enumerate(tables):
                row = {
                    "Transport peak": name,
                    "Ntau, noise": f"{nt}, {noise:g}",
                    "Truth": f"{_truth(width, nt)[column]:.2f}",
                }
                for i, assumption in enumerate(ASSUMPTIONS):
                    if np.isfinite(values := found[:, i, column]).all():
                        row[assumption] = f"{values.mean():.2f} ± {values.std(ddof=1):.2f}"
                rows.append(row)
            tables[0][-1]["Bounds"] = "[{:.2f}, {:.2f}]".format(
                *np.nanmedian(found[:, -1, :2], axis=0)
            )
    publish(
        "transport-weight", f"{table(tables[0])}\n\nFits or bounds that did not converge: {failed}."
    )
    publish("transport-intercept", table(tables[1]))


if __name__ == "__main__":
    main()
