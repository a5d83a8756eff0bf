"""The paper's mock figures, redrawn with its own recipe into paper-figures/: `make paper`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cvxspm
from cvxspm.results.figures.panels import style

from .cases import FRESH_SEEDS, NOISES, NTS, PEAKLESS, TWO_PEAKS, Mock
from .paper_runs import paper_run
from .report import ROOT, each

_SEED, _FOLDER = FRESH_SEEDS[0], ROOT / "paper-figures"
_OMEGA = np.linspace(0, 4, 8001)[1:]


def _figure(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.5 * count, 3.4), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def _spectra(axes: Axes, cases: Sequence[Mock], stop: float = 1.0) -> None:
    truth = cases[-1].rho(_OMEGA) / _OMEGA**2
    axes.plot(_OMEGA, truth, "k", label="truth")
    for i, run in enumerate(each(paper_run, [(case, _SEED) for case in cases])):
        label = f"Nτ = {cases[i].nt}, noise {cases[i].noise:g}"
        axes.plot(_OMEGA, run["rho"][1:] / _OMEGA**2, label=label, **style(i + 1))
    top = truth[(_OMEGA > 0.08) & (stop > _OMEGA)].max()
    axes.set(xlim=(0, stop), ylim=(-0.1 * top, 1.9 * top), xlabel="ω", ylabel="ρ / ω²")
    axes.set_title(f"mock {cases[0].spectrum}, kernel {cases[0].kernel}")
    axes.legend(loc="upper right", fontsize=9)


def _dependence() -> None:
    for spectrum, kernel, noise, nt in (
        ("below", "k0", 5e-3, 96),
        ("below", "k1", 5e-3, 96),
        ("above", "k0", 1e-2, 48),
    ):
        figure, (left, right) = _figure(2)
        _spectra(left, [Mock(spectrum, kernel, n, noise) for n in NTS])
        _spectra(right, [Mock(spectrum, kernel, nt, level) for level in NOISES])
        figure.savefig(_FOLDER / f"{spectrum}-{kernel}.png")


def _transport() -> None:
    figure, [axes] = _figure(1)
    low = _OMEGA < 0.05
    axes.plot(
        _OMEGA[low],
        48 * Mock("above", "k0", 48, 1).rho(_OMEGA[low]) / _OMEGA[low],
        "k",
        label="truth",
    )
    for i, noise in enumerate(NOISES):
        slope = paper_run(Mock("above", "k0", 48, noise), _SEED)["slope"][1:]
        axes.plot(_OMEGA[low], 48 * slope[low], label=f"noise {noise:g}", **style(i + 1))
    axes.set(xlabel="ω", ylabel="ρ / (ωT)")
    axes.legend()
    figure.savefig(_FOLDER / "transport.png")


def _preset(case: Mock, mu: float | None, lam: float | None = None) -> cvxspm.Result:
    return cvxspm.reconstruct(
        case.correlator(_SEED),
        preset="paper",
        kernel=case.kernel,
        errors="none",
        mu=mu or (),
        lam=lam,
    )


def _singular_values() -> None:
    figure, panels = _figure(2)
    for axes, kernel in zip(panels, ("k0", "k1"), strict=True):
        values = _preset(Mock("below", kernel, 96, 5e-3), None, 1e3).tables["singular_values"]["s"]
        axes.semilogy(values / values[0], "o")
        axes.axhline(1e-15, color="k", linestyle=":")
        axes.set(xlabel="mode", ylabel="s / s₀", title=kernel)
    figure.savefig(_FOLDER / "singular-values.png")


def _kink() -> None:
    figure, (left, right) = _figure(2)
    path = _preset(Mock("above", "k0", 64, 1e-5), None).tables["lambda_path"]
    lam, chi2 = path["lambda"], path["chi2_modes"]
    chord = np.geomspace(chi2.iloc[0], chi2.iloc[-1], len(lam))
    left.loglog(
        lam,
        chi2,
        ".",
        lam,
        chord,
        "k",
        lam[path["chosen"]],
        chi2[path["chosen"]],
        "r+",
        markersize=8,
    )
    left.legend(["scan", "chord", "chosen λ"])
    right.semilogx(
        lam,
        chord / chi2,
        ".",
        lam[path["chosen"]],
        (chord / chi2)[path["chosen"]],
        "r+",
        markersize=10,
    )
    left.set(xlabel="λ", ylabel="χ² in the IR basis")
    right.set(xlabel="λ", ylabel="chord / χ²")
    figure.savefig(_FOLDER / "kink.png")


def _mu() -> None:
    figure, panels = _figure(2)
    case, mus = Mock("above", "k0", 96, 1e-2), (1.0, 10.0, 1e2, 1e3, 1e4)
    results = each(_preset, [(case, mu) for mu in mus])
    for axes, stop, limits in zip(panels, (0.15, 4.0), ((-0.3, 0.5), (-0.2, 1.2)), strict=True):
        axes.plot(_OMEGA, case.rho(_OMEGA) / _OMEGA**2, "k", label="truth")
        for i, (mu, result) in enumerate(zip(mus, results, strict=True)):
            axes.plot(
                _OMEGA, result.spectrum["rho"][1:] / _OMEGA**2, label=f"μ = {mu:g}", **style(i)
            )
        axes.set(xlim=(0, stop), ylim=limits, xlabel="ω", ylabel="ρ / ω²")
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    figure.savefig(_FOLDER / "mu.png")


def main() -> None:
    _FOLDER.mkdir(parents=True, exist_ok=True)
    for name, cases, stop in (("peakless", PEAKLESS[:2], 4.0), ("two-peaks", [TWO_PEAKS], 0.6)):
        figure, panels = _figure(len(cases))
        for axes, case in zip(panels, cases, strict=True):
            _spectra(axes, [case], stop)
        figure.savefig(_FOLDER / f"{name}.png")
    for draw in (_dependence, _transport, _singular_values, _kink, _mu):
        draw()
    print(f"The figures are in {_FOLDER}.")


if __name__ == "__main__":
    main()
