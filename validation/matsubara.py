"""The ACT100 benchmark, and public Green's functions that exist both in time and in frequency."""

import json
from typing import Any

import numpy as np

import cvxspm
from cvxspm.common.arrays import Array

from .cases import DATA
from .report import each, publish, table

BETA, FREQUENCIES, NOISE = 20.0, 10, 1e-6
OMEGA = np.linspace(-8, 8, 801)
SETS = {
    "STD_FG": "Fermions, Gaussian",
    "STD_FD": "Fermions, near-delta",
    "STD_BG": "Bosons, Gaussian",
    "STD_BD": "Bosons, near-delta",
}
METHODS = ("Mean of the draws", "IR curve", "Our MEM")
# How each is read in time, and in frequency.
PAIRS: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "cqmp": [
        ("cqmp/G_tau", {"nt": 2, "columns": "tau,value,error"}),
        ("cqmp/Gomegain", {"matsubara": True}),
    ],
    "smoqy": [
        ("smoqy/greens.jld2", {"key": "Gτ", "nt": 5, "tau_step": 0.1}),
        ("smoqy/greens.jld2", {"key": "Gω", "nt": 5, "matsubara": True}),
    ],
}


def _area(values: Array) -> float:
    return float((values[1:] + values[:-1]).sum() / 2 * (OMEGA[1] - OMEGA[0]))


def _scores(spectrum: dict[str, Any]) -> list[float]:
    """max(0, 1 - error) for each method. For a boson, the curve is rho / omega."""
    is_boson = spectrum["kernel"] == "boson"
    truth = sum(h * np.exp(-(((OMEGA - at) / w) ** 2) / 2) for _, h, w, at in spectrum["peaks"])
    truth /= _area(truth)
    omega_n = (2 * np.arange(FREQUENCIES) + (not is_boson)) * np.pi / BETA
    poles = 1j * omega_n[:, None] - OMEGA
    kernel = np.divide(OMEGA if is_boson else 1, poles, out=-np.ones_like(poles), where=poles != 0)
    noise = NOISE * np.random.default_rng(spectrum["id"]).standard_normal((2, FREQUENCIES))
    real, imaginary = (
        np.array([_area(row) for row in part * truth]) for part in (kernel.real, kernel.imag)
    )
    values = np.column_stack([omega_n, real + noise[0], imaginary + noise[1]])
    data = cvxspm.read(values, matsubara=True, columns="omega,re,im", absolute_noise=NOISE)
    settings = {"kernel": "boson" if is_boson else "fermion", "errors": "none"}
    settings |= {"omega_max": OMEGA[-1], "omega_points": len(OMEGA)}
    fits = [
        cvxspm.reconstruct(data, method=method, **settings)
        for method in ("multiscale", "sparse", "mem")
    ]
    curves = [fit.spectrum["rho_over_omega" if is_boson else "rho"].to_numpy() for fit in fits]
    return [max(0.0, 1 - _area(np.abs(curve - truth))) for curve in curves]


def _act100() -> list[dict[str, Any]]:
    spectra = json.loads((DATA / "actest/act100.json").read_text())["spectra"]
    spectra = [spectrum for spectrum in spectra if spectrum["set"] in SETS]
    scores = np.array(each(_scores, [(spectrum,) for spectrum in spectra]))
    groups = {title: [s["set"] == name for s in spectra] for name, title in SETS.items()}
    return [
        {"Spectra": title, "Most": sum(chosen)}
        | {
            method: f"{score:.1f}"
            for method, score in zip(METHODS, scores[chosen].sum(axis=0), strict=True)
        }
        for title, chosen in (groups | {"All": [True] * len(spectra)}).items()
    ]


def _agreement(name: str) -> dict[str, Any]:
    """Where either spectrum is above 2 % of its top."""
    one, other = (
        cvxspm.reconstruct(
            cvxspm.read(DATA / file, **reading), kernel="fermion", omega_max=12
        ).spectrum
        for file, reading in PAIRS[name]
    )
    means = np.array([one["rho_multiscale"], other["rho_multiscale"]])
    seen = means.max(axis=0) > 0.02 * means.max()

    def share(holds: Any) -> str:
        return f"{100 * np.mean(holds[seen]):.0f} %"

    overlap = (one["rho_low68"] <= other["rho_high68"]) & (other["rho_low68"] <= one["rho_high68"])
    inside = [
        band["rho_multiscale"].between(b["rho_low95"], b["rho_high95"])
        for band, b in ((one, other), (other, one))
    ]
    return {
        "Files": name,
        "68 % bands overlap": share(overlap),
        "Each mean within the other's 95 % band": share(inside[0] & inside[1]),
        "L1 distance of the means": f"{np.abs(np.diff(means, axis=0)).sum() / means[0].sum():.2f}",
    }


def main() -> None:
    publish("time-and-frequency", table(each(_agreement, [(name,) for name in PAIRS])))
    publish("act100", table(_act100()))


if __name__ == "__main__":
    main()
