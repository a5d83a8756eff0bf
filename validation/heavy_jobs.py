"""The commands that take longest, as multiples of the whole `demo`. Run it on an idle machine."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array

from .cases import DATA
from .report import machine, publish, table
from .speed import process


def _large_matrix(operators: int = 12, times: int = 38, samples: int = 200) -> Array:
    """Twenty states, whose overlaps wander in time from sample to sample."""
    random, states = np.random.default_rng(0), 20
    energies = 0.3 + np.r_[0, np.cumsum(random.uniform(0.12, 0.25, states - 1))]
    fading = np.exp(-np.outer(np.arange(states), np.linspace(0, 0.15, operators)))
    overlaps = fading * random.normal(0.3, 0.6, fading.shape)
    decay = np.exp(-np.outer(np.arange(times + 1), energies))
    walk = np.cumsum(random.normal(0, 0.01, (samples, times + 1, states, operators)), axis=1)
    half = np.einsum("tn,na,stnb->stab", decay, overlaps, overlaps * (1 + walk))
    half += 0.003 * decay[:, 0, None, None] * random.standard_normal(half.shape)
    return (half + half.transpose(0, 1, 3, 2)) / 2


def _matsubara(count: int = 2000, beta: float = 20.0, error: float = 1e-4) -> Array:
    """Columns of frequency, Re G, Im G and their error, for two Gaussians."""
    omega = np.linspace(-6, 6, 1201)
    rho = np.exp(-2 * (omega - 2) ** 2) + np.exp(-2 * (omega + 2) ** 2)
    frequencies = (2 * np.arange(count) + 1) * np.pi / beta
    exact = 1 / (1j * frequencies[:, None] - omega) @ (rho / rho.sum())
    noise = error * np.random.default_rng(0).standard_normal((2, count))
    return np.c_[frequencies, exact.real + noise[0], exact.imag + noise[1], np.full(count, error)]


def _like_d_s(nt: int, samples: int = 225) -> Array:
    """Three states and two of the other parity, with correlated noise that grows in time."""
    tau = np.arange(nt)

    def lines(energies: list[float], weights: list[float]) -> Array:
        return (
            np.cosh(np.outer(tau - nt / 2, energies))
            / np.sinh(np.multiply(energies, nt / 2))
            @ weights
        )

    plain, partner = (
        lines([1.2, 1.69, 2.4], [0.046, 0.008, 0.3]),
        lines([1.445, 1.9], [0.006, 0.02]),
    )
    errors = 0.004 * plain * np.exp(0.08 * np.minimum(tau, nt - tau))
    root = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(tau, tau)))
    noise = np.random.default_rng(nt).standard_normal((samples, nt)) @ root.T
    return plain - (-1.0) ** tau * partner + errors * noise


def _commands(folder: Path) -> dict[str, str]:
    np.save(matrix := folder / "matrix.npy", _large_matrix())
    np.savetxt(matsubara := folder / "giw.dat", _matsubara(), header="omega_n re im error")
    np.save(cold := folder / "cold.npy", _like_d_s(64))
    np.save(hot := folder / "hot.npy", _like_d_s(32))
    eta_b, eta_s = DATA / "hpqcd/etab.h5", DATA / "hpqcd/etas-Ds.h5"
    return {
        "The 4 x 4 eta_b matrix": f"fit {eta_b} --key 1s0.* --matrix --tau-first 1 --kernel exp",
        "`inspect`, 2000 Matsubara frequencies": f"inspect {matsubara} --matsubara",
        "`fit`, 2000 Matsubara frequencies": f"fit {matsubara} --matsubara --kernel fermion",
        "`crosscheck` of the eta_s": f"crosscheck {eta_s} --key etas --nt 64 --tau-min 5",
        "`thermal --oscillating`, like the D_s": (
            f"thermal {cold} {hot} --nt-cold 64 --nt-hot 32 --oscillating --tau-min 2"
        ),
        "A 12 x 12 matrix of 38 times": f"fit {matrix} --matrix --kernel exp",
        "The same with `--jobs 2`": f"fit {matrix} --matrix --kernel exp --jobs 2",
    }


def _row(name: str, command: str) -> dict[str, Any]:
    """The demo is timed on both sides of the job, since a machine's speed drifts."""
    before, (seconds, megabytes), after = (process(*c.split()) for c in ("demo", command, "demo"))
    ratio = 2 * seconds / (before[0] + after[0])
    print(name, ratio, flush=True)
    return {"Job": name, "Time / the demo's": f"{ratio:.1f}", "Peak MB": round(megabytes)}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [_row(*item) for item in _commands(Path(folder)).items()]
    publish("heavy-jobs", f"{table(rows)}\n\nMeasured on {machine()}.")


if __name__ == "__main__":
    main()
