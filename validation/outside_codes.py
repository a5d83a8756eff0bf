"""Gaussian smearings by other people's codes, each set up as its own manual or example advises.

Each takes samples of a periodic correlator from tau = 1 on, and gives a value and a standard error
for each centre. None is told anything about the spectrum.
"""

import contextlib
import io
import tempfile
from typing import Any

import numpy as np
from scipy import optimize

import cvxspm
from cvxspm.common.arrays import Array

_BOOTSTRAPS, _DIGITS = 300, 105
_EXPONENTIALS = 5
_POINTS_OF_THE_PROCESS = 400


def gaussian(omega: Any, centre: float, width: float) -> Any:
    return np.exp(-(((omega - centre) / width) ** 2) / 2) / (np.sqrt(2 * np.pi) * width)


def by_lsdensities(data: cvxspm.Correlator, centres: Array, width: float) -> Array:
    """With the plateau search of its example runInverseProblem.py, and its defaults otherwise.

    The error is its statistical and its systematic one in quadrature. Its kernel lacks the factor
    1 / (1 - exp(-omega nt)), so that factor is part of its spectrum.
    """
    from lsdensities.InverseProblemWrapper import AlgorithmParameters, InverseProblemWrapper
    from lsdensities.utils import rhoUtils

    count, times = data.samples.shape
    picks = np.random.default_rng(0).integers(count, size=(_BOOTSTRAPS, count))
    with contextlib.redirect_stdout(io.StringIO()), tempfile.TemporaryDirectory() as folder:
        rhoUtils.init_precision(_DIGITS)
        given = rhoUtils.Inputs()
        vars(given).update(time_extent=int(data.nt or 0), tmax=times, periodicity="COSH")
        vars(given).update(sigma=width, num_boot=_BOOTSTRAPS, A0cut=0.1, logpath=folder)
        given.assign_values()
        resampled = rhoUtils.Obs(times + 1, times, _BOOTSTRAPS, is_resampled=True)
        resampled.sample[:, 1:] = data.samples[picks].mean(axis=1)  # it skips tau = 0
        resampled.evaluate()
        resampled.evaluate_covmatrix()
        resampled.fill_mp_sample()
        search = AlgorithmParameters(
            lambdaMax=1e4, lambdaStep=5e3, lambdaScanCap=8, lambdaMin=0.05, comparisonRatio=0.3
        )
        noise = rhoUtils.MatrixBundle(resampled.mpcov, resampled.mpcentral[0] ** 2)
        method = InverseProblemWrapper(given, search, noise, resampled, centres)
        method.prepareHLT()
        method.run()
    return np.array([method.rhoResultHLT, method.rho_quadrature_err_HLT])


def by_fredipy(data: cvxspm.Correlator, centres: Array, width: float) -> Array:
    """A Gaussian process for rho / omega, whose two hyperparameters maximise the likelihood."""
    import fredipy

    nt, size = data.nt or 0, data.mean[0]

    def kernel(tau: Array, omega: Array) -> Array:
        both_ways = np.exp(-omega * tau) + np.exp(-omega * (nt - tau))
        return np.asarray(omega * both_ways / -np.expm1(-omega * nt))

    points = fredipy.integrators.Riemann_1D(0, 4, _POINTS_OF_THE_PROCESS)
    covariance = np.cov(data.samples.T / size) / len(data.samples)
    measured = fredipy.constraints.LinearEquality(
        fredipy.operators.Integral(kernel, points),
        {"x": data.tau, "y": data.mean / size, "cov_y": covariance},
    )

    def process(logs: Array) -> Any:
        shape = fredipy.kernels.RadialBasisFunction(*np.exp(logs).tolist())
        return fredipy.models.GaussianProcess(shape, [measured])

    def cost(logs: Array) -> float:
        try:
            return float(-process(logs).log_likelihood())
        except np.linalg.LinAlgError:
            return 1e300

    heights = np.geomspace(1e-6, 10, 8)
    starts = np.log([[height, length] for height in heights for length in (0.02, 0.1, 0.5)])
    best = optimize.minimize(cost, min(starts, key=cost), method="Nelder-Mead", tol=0.01).x
    omega = points.w.ravel()
    mean, spread = process(best).predict(omega, full_cov=True)
    rows = size * omega * points.dw * gaussian(omega, centres[:, None], width)
    return np.array([rows @ mean.ravel(), np.sqrt(np.abs(np.diag(rows @ spread @ rows.T)))])


def exponentials(data: cvxspm.Correlator, mass: float, period: int | None, partner: bool) -> Any:
    """corrfitter's energies and weights, from more and more exponentials with wide priors.

    It makes the SVD cut that gvar advises. The first energy is expected near `mass`.
    """
    import corrfitter
    import gvar

    gvar.ranseed(0)
    scale = data.mean[0] * np.exp(mass * data.tau[0])
    samples = (data.mean + data._deviations() * len(data.samples)) / scale
    model: dict[str, Any] = {"a": "a", "b": "a", "dE": "dE"}
    if partner:
        model = {key: (name, name + "o") for key, name in model.items()} | {"s": (1, -1)}
    times = data.tau.astype(int).tolist()
    models = [corrfitter.Corr2("G", tp=period, tdata=times, tfit=times, **model)]
    cut = gvar.dataset.svd_diagnosis({"G": samples}).svdcut
    given, start = {"G": gvar.dataset.avg_data(samples)}, None
    for count in range(1, _EXPONENTIALS + 1):
        prior = gvar.BufferDict()
        for end in ("", "o")[: 1 + partner]:
            steps = gvar.gvar([mass * (1.2 if end else 1), *[0.5] * (count - 1)], [0.5] * count)
            prior[f"log(dE{end})"] = gvar.log(steps)
            prior[f"log(a{end})"] = gvar.log(gvar.gvar([1.0] * count, [1.0] * count))
        fit = corrfitter.CorrFitter(models).lsqfit(data=given, prior=prior, p0=start, svdcut=cut)
        start = fit.pmean
    return np.cumsum(fit.p["dE"]), scale * fit.p["a"] ** 2


def by_corrfitter(data: cvxspm.Correlator, centres: Array, width: float) -> Array:
    """Its lines, smeared. The effective mass half way along sets the priors."""
    import gvar

    middle, nt = len(data.tau) // 2, int(data.nt or 0)
    mass = np.log(data.mean[middle] / data.mean[middle + 1])
    energies, weights = exponentials(data, mass, nt, False)
    smeared = gaussian(energies, centres[:, None], width) @ (weights * (1 - np.exp(-energies * nt)))
    return np.array([gvar.mean(smeared), gvar.sdev(smeared)])
