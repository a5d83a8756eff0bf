"""How the studies run other people's codes: lsdensities 0.0.3, fredipy 0.2.1 and corrfitter.

`Lsdensities` and `Fredipy` hold the settings of one set-up. Their `smear` takes samples of a
periodic correlator from tau = 1 on, and the threshold below which the spectrum vanishes. It returns
a row of values and a row of standard errors, with NaN where the code warned or failed.
"""

import contextlib
import functools
import io
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize

import cvxspm
from cvxspm.common.arrays import Array

_BOOTSTRAPS, _DIGITS = 300, 105  # the defaults of lsdensities
_EXPONENTIALS = 5
_POINTS_OF_THE_PROCESS = 250
_CUTOFF = 4.0  # all mock spectra end here, as does the default grid of cvxspm


def gaussian(omega: Any, centre: float, width: float) -> Any:
    return np.exp(-(((omega - centre) / width) ** 2) / 2) / (np.sqrt(2 * np.pi) * width)


def _whitening(covariance: Array) -> Array:
    errors = np.sqrt(np.diag(covariance))
    root = linalg.cholesky(covariance / np.outer(errors, errors), lower=True)
    return np.asarray(linalg.solve_triangular(root, np.diag(1 / errors), lower=True))


@dataclass(frozen=True)
class Lsdensities:
    """The method of Hansen, Lupo and Tantalo, with the plateau search of lsdensities.

    The kernel of lsdensities lacks the factor 1 / (1 - exp(-omega nt)), so that factor is part of
    the spectrum that it smears. The error is its statistical and systematic one in quadrature.
    """

    alpha: float
    lambda_max: float
    a0_cut: float
    comparison_ratio: float
    scan_cap: int

    def smear(
        self,
        data: cvxspm.Correlator,
        threshold: float,
        centres: Array,
        width: float,
        own_arithmetic: bool = False,
    ) -> Array:
        """Unless `own_arithmetic` is set, `_hlt_by_svd` solves the linear system at each lambda."""
        found = np.full((2, len(centres)), np.nan)
        with contextlib.redirect_stdout(io.StringIO()), tempfile.TemporaryDirectory() as folder:
            method = self._prepared(data, threshold, centres, width, folder, own_arithmetic)
            for index, centre in enumerate(centres):
                with contextlib.redirect_stdout(log := io.StringIO()):
                    method.scanParameters(centre)
                    method.estimate_sys_error(index)
                if "warning" not in log.getvalue().lower():
                    found[0, index] = method.rhoResultHLT[index]
                    found[1, index] = method.rho_quadrature_err_HLT[index]
        return found

    def _prepared(
        self,
        data: cvxspm.Correlator,
        threshold: float,
        centres: Array,
        width: float,
        folder: str,
        own_arithmetic: bool,
    ) -> Any:
        """Follows its example runInverseProblem.py, and repairs two faults at alpha > 0."""
        from lsdensities.InverseProblemWrapper import AlgorithmParameters, InverseProblemWrapper
        from lsdensities.utils import rhoUtils
        from mpmath import mp

        count, times = data.samples.shape
        picks = np.random.default_rng(0).integers(count, size=(_BOOTSTRAPS, count))
        rhoUtils.init_precision(_DIGITS)
        given = rhoUtils.Inputs()
        vars(given).update(time_extent=int(data.nt or 0), tmax=times, periodicity="COSH")
        vars(given).update(sigma=width, e0=threshold, A0cut=self.a0_cut)
        vars(given).update(num_boot=_BOOTSTRAPS, logpath=folder)
        given.assign_values()
        resampled = rhoUtils.Obs(times + 1, times, _BOOTSTRAPS, is_resampled=True)
        resampled.sample[:, 1:] = data.samples[picks].mean(axis=1)  # it skips tau = 0
        resampled.evaluate()
        resampled.evaluate_covmatrix()
        search = AlgorithmParameters(
            alphaA=self.alpha,
            alphaB=-1,  # unused, like alphaC, but both must differ from alphaA
            alphaC=-2,
            lambdaMax=self.lambda_max,
            lambdaStep=self.lambda_max / 2,
            lambdaScanCap=self.scan_cap,
            comparisonRatio=self.comparison_ratio,
        )
        noise = rhoUtils.MatrixBundle(None, resampled.central[1] ** 2)
        method = InverseProblemWrapper(given, search, noise, resampled, centres)
        if not own_arithmetic:
            method.fillEspaceMP()
            method.A0_A.evaluate(method.espaceMP)
            method.lambdaToRho = _hlt_by_svd(resampled.sample[:, 1:], given, self.alpha)
            return method
        resampled.fill_mp_sample()
        noise.B = resampled.mpcov
        method.prepareHLT()
        # Its matrix S lacks the factor exp(alpha e0) of the integral that defines it.
        method.SigmaMatA.matrix *= mp.exp(search.alphaAmp * given.mpe0)
        # Its systematic error asks for alpha = 0, whichever alpha the value has.
        solve = method.lambdaToRho
        method.lambdaToRho = lambda lam, centre, alpha_: solve(lam, centre, search.alphaAmp)
        return method


def _hlt_by_svd(bootstraps: Array, given: Any, alpha: float) -> Callable[..., tuple[Any, ...]]:
    """Stands in for `lambdaToRho` of lsdensities, which takes seconds for each lambda.

    An SVD of the whitened kernel gives the same coefficients in double precision. The Bayesian
    error and the likelihood, which the plateau search does not use, are returned as zero.
    """
    # The trapezoidal rule in log(omega - e0). At alpha = 1.99 the integrand falls very slowly.
    above = np.geomspace(1e-9, 3e3, 2000)
    omega, root_step = given.e0 + above, np.sqrt(above * np.log(above[1] / above[0]))
    tau = np.arange(1, given.tmax + 1)[:, None]
    kernel = sum(np.exp(omega * (alpha / 2 - t)) for t in (tau, given.time_extent - tau))
    whitening = _whitening(np.cov(bootstraps.T))
    left, singular, right = linalg.svd(whitening @ kernel * root_step, full_matrices=False)
    modes, first = bootstraps @ whitening.T @ left, bootstraps[:, 0].mean()

    @functools.cache
    def target_of(centre: float) -> tuple[float, Array]:
        exponent = alpha * omega / 2 - ((omega - centre) / given.sigma) ** 2 / 2
        target = np.exp(exponent) / (np.sqrt(2 * np.pi) * given.sigma) * root_step
        return target @ target, right @ target

    def solve(lam: float, centre: float, alpha_: Any) -> tuple[Any, ...]:
        a0, target = target_of(centre)
        coefficients = singular * target / (singular**2 + lam * a0 * (centre / first) ** 2)
        reached, values = singular * coefficients, modes @ coefficients
        mismatch = a0 - reached @ (2 * target - reached)
        return float(values.mean()), 0.0, float(values.std()), 0.0, float(mismatch), None

    return solve


@dataclass(frozen=True)
class Fredipy:
    """A Gaussian process for rho / omega^power, whose height and length maximise the likelihood."""

    kernel: str
    power: int

    def smear(
        self, data: cvxspm.Correlator, threshold: float, centres: Array, width: float
    ) -> Array:
        import fredipy

        # The points are denser at the threshold, where the late times resolve the most.
        points = fredipy.integrators.Riemann_1D(0, 1, _POINTS_OF_THE_PROCESS)
        unit, span = points.w.ravel(), _CUTOFF - threshold
        omega = threshold + span * unit**2
        points.w = omega[:, None]
        nt, tau = data.nt or 0, data.tau[:, None]
        kernel = (np.exp(-omega * tau) + np.exp(-omega * (nt - tau))) / -np.expm1(-omega * nt)
        measure = 2 * span * unit * omega**self.power
        measure *= data.mean[0] / (kernel[0] @ measure * points.dw)  # so the height is near one
        # Whitened data along the kernel's singular vectors keep its Cholesky factorisation stable.
        whitening = _whitening(np.cov(data.samples.T) / len(data.samples))
        left, singular, right = linalg.svd(whitening @ kernel * measure, full_matrices=False)
        measured = fredipy.constraints.LinearEquality(
            fredipy.operators.Integral(lambda *_: singular[:, None] * right, points),
            {"x": data.tau, "y": left.T @ whitening @ data.mean, "cov_y": 1.0},
        )

        def process(logs: Array) -> Any:
            shape = getattr(fredipy.kernels, self.kernel)(*np.exp(logs).tolist())
            return fredipy.models.GaussianProcess(shape, [measured])

        def cost(logs: Array) -> float:
            try:
                return float(-process(logs).log_likelihood())
            except ValueError:  # a failed factorisation, from which the search moves away
                return 1e300

        starts = np.log([[height, length] for height in (0.3, 3, 30) for length in (0.02, 0.2, 2)])
        start = min(starts, key=cost)
        simplex = {"initial_simplex": [start, *(start + np.eye(2))]}
        best = optimize.minimize(cost, start, method="Nelder-Mead", tol=0.05, options=simplex).x
        try:
            mean, spread = process(best).predict(omega, full_cov=True)
        except ValueError:
            return np.full((2, len(centres)), np.nan)
        rows = measure * points.dw * gaussian(omega, centres[:, None], width)
        return np.array([rows @ mean.ravel(), np.sqrt(np.diag(rows @ spread @ rows.T))])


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


def joint_exponentials(model: cvxspm.Model, mass: float) -> Any:
    """corrfitter's energies for all parts of a model, with the same windows and an SVD cut.

    Amplitudes have wide priors of either sign, and are positive where ours are.
    """
    import corrfitter
    import gvar

    gvar.ranseed(0)
    parts = {name: part._whitened for name, part in model.parts.items()}
    has_partner, samples, models, reach = len(next(iter(parts.values())).spectra) > 1, {}, [], {}
    for name, part in parts.items():
        data, times = part.data, part.data.tau.astype(int).tolist()
        amplitudes = part.magnitude * np.exp(mass * data.tau)
        scale = np.median(amplitudes) * np.sign(np.median(data.mean))
        samples[name], reach[name] = data.samples / scale, 2 * amplitudes.max() / abs(scale)
        keys: dict[str, Any] = {"a": "one", "b": name, "dE": "dE"}
        if has_partner:
            keys = {key: (one, one + "o") for key, one in keys.items()} | {"s": (1, -1)}
        period = int(data.nt) if part.kernel.kind.thermal else None
        models.append(corrfitter.Corr2(name, tp=period, tdata=times, tfit=times, **keys))
    cut = gvar.dataset.svd_diagnosis(samples, nbstrap=15).svdcut
    given, start = gvar.dataset.avg_data(samples), None
    for count in range(1, _EXPONENTIALS + 1):
        prior = gvar.BufferDict()
        for end in ("", "o")[: 1 + has_partner]:
            steps = gvar.gvar([mass * (1.2 if end else 1), *[0.5] * (count - 1)], [0.5] * count)
            prior[f"log(dE{end})"] = gvar.log(steps)
            prior[f"one{end}"] = gvar.gvar([1.0] * count, [1e-9] * count)
            for name, part in parts.items():
                widths = [1.0] + [reach[name]] * (count - 1)
                if part.positive:
                    prior[f"log({name}{end})"] = gvar.log(gvar.gvar([1.0] * count, [2.0] * count))
                else:
                    prior[name + end] = gvar.gvar([1.0] + [0.0] * (count - 1), widths)
        fit = corrfitter.CorrFitter(models).lsqfit(data=given, prior=prior, p0=start, svdcut=cut)
        start = fit.pmean
    return np.cumsum(fit.p["dE"])
