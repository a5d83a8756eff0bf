"""How the times are weighted, and what had to be assumed for that."""

from dataclasses import dataclass

import numpy as np

from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import Whitening, whiten
from cvxspm.settings import Settings

from .survey import LEAST_NOISE, Survey


@dataclass(frozen=True)
class Weighing:
    """`noise` is the size of the whitened noise: 1, unless it had to be estimated."""

    whitening: Whitening
    noise: float = 1.0
    notes: tuple[str, ...] = ()


def weigh(data: Correlator, settings: Settings, survey: Survey) -> Weighing:
    whitening = whiten(data, settings.covariance)
    if whitening.shrinkage:
        note = (
            f"{len(data.samples)} samples give no reliable covariance of {len(data.tau)} times, so "
            f"the correlations were shrunk by {whitening.shrinkage:.2g}. chi^2 is approximate."
        )
        return Weighing(whitening, notes=(note,))
    if whitening.errors is not None:
        return Weighing(whitening)
    if settings.positivity == "none":
        noise = survey.signed_scatter()
    else:
        # Whoever has errors and turns them off has asked for equal weights.
        whitening, noise = survey.estimate_noise(data.errors is None and not settings.preset)
    notes = (_assumption(data, whitening, noise),) if data.errors is None else ()
    return Weighing(whitening, noise, notes)


def _assumption(data: Correlator, whitening: Whitening, noise: float) -> str:
    is_relative = np.any(whitening.matrix != 1)
    size = f"{100 * noise:.2g} % of G" if is_relative else f"{noise:.2g} at every time"
    if noise <= 1.001 * LEAST_NOISE * np.abs(whitening(data.mean)).max():
        found = f"The data have no errors and look exact. Their noise was taken as {size}."
    else:
        found = f"The data have no errors. Their noise was estimated as {size}."
    return (
        f"{found} Noise that is correlated in time does not show, and would give ripples. State it "
        "with --absolute-noise, --relative-noise or --noise-file, in place of --covariance none."
    )
