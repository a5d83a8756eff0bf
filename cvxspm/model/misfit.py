"""Why the model cannot describe some data. A cause is named only if allowing for it helps."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Columns
from cvxspm.convex.positive.solver import find_floor
from cvxspm.data.covariance import law_of, whiten
from cvxspm.data.diagnostics import FEWEST_TIMES, asymmetry, negative_energies, rises_again

from .frequency_range import Survey
from .whitened_data import NO_FIT, POOR_FIT, WhitenedData
from .window import places_of

DO_NOT_USE = "Do not use this spectrum."
# Staggered states are blamed for a misfit if allowing for them leaves this share of the chi^2.
_LEFT_BY_PARTNER = 0.1
# So many first times do not count for a peak's share of G, since they see the lattice's cutoff.
EARLY_TIMES = 4


def reasons_to_reject(whitened: WhitenedData) -> list[str]:
    """The reasons for which no spectrum of these data may be used; usually none."""
    if whitened.fault:
        return [f"{whitened.fault} {DO_NOT_USE}"]
    if not whitened.positive or whitened.fit_test.misfit is None:
        negative = whitened.negative_amplitude
        return [f"{negative} {DO_NOT_USE}"] if negative else []
    floor, limit = whitened.fit_test.misfit
    under = "" if floor == whitened.best_fit.chi2 else " with their correlations shrunk less"
    positive = "positive semidefinite" if whitened.entries.size > 1 else "positive"
    return [
        f"No {positive} spectrum fits these data: the best one has chi^2 = {floor:.4g} for "
        f"{whitened.entries.count} points{under}, where noise explains {limit:.3g} at most. "
        f"{DO_NOT_USE} {_cause(whitened)}"
    ]


def oscillates(whitened: WhitenedData) -> bool:
    """Whether adding states that alternate as (-1)^tau, of either sign, removes the misfit.

    The first time is left out, since such states would absorb any fault there.
    """
    data, columns = whitened.data, whitened.columns.mapped(lambda left: left[1:])
    if whitened.kernel.kind.two_sided or whitened.kernel.kind.partner or np.any(data.tau % 1):
        return False
    later = replace(data, nt=None).window(data.tau[1])
    whitening = whiten(later, "diagonal" if whitened.whitening.matrix.ndim == 1 else "full")
    left = np.hstack([columns.left, (-1.0) ** later.tau[:, None] * columns.left])
    both = (
        Columns(left, linalg.block_diag(columns.right, sign * columns.right)) for sign in (1, -1)
    )
    plain, *extended = (
        find_floor(tried.mapped(whitening), whitening(later.mean)).chi2
        for tried in (columns, *both)
    )
    return (
        plain > law_of(data, whitened.whitening).limit(NO_FIT)
        and min(extended) < _LEFT_BY_PARTNER * plain
    )


def _first_that_fits(whitened: WhitenedData) -> float | None:
    """One of the next few times, if a positive spectrum fits well from there on."""
    data, kind = whitened.data, whitened.kernel.kind
    if kind.two_sided:
        return None
    places = places_of(data, kind)
    for first in np.unique(places)[:-FEWEST_TIMES][1 : EARLY_TIMES + 1]:
        later = data._select_times(places >= first)
        whitening = whiten(later, "diagonal" if whitened.whitening.matrix.ndim == 1 else "full")
        signs = [kind.with_partner_sign(sign) for sign in (1, -1)] if kind.partner else [kind]
        floor = min(Survey(later, each, None).floor(whitening) for each in signs)
        if floor <= law_of(later, whitening).limit(POOR_FIT):
            return float(first)
    return None


def _cause(whitened: WhitenedData) -> str:
    kind, data = whitened.kernel.kind, whitened.data
    runs_forward = not (kind.two_sided or kind.runs_both_ways)
    lowest = negative_energies(data) if runs_forward else None
    if lowest and whitened.kernel.omega[0] > lowest:
        return (
            "G grows at late times, as it does with negative energies. Give --kernel exp "
            f"--omega-min {lowest:g}."
        )
    if runs_forward and not lowest:
        # Times that were not folded may hold the other half.
        period = data.nt or data.tau[0] + data.tau[-1]
        lopsided = asymmetry(replace(data, nt=period))
        if lopsided and lopsided.kernel and (data.nt or rises_again(data)):
            return f"The data run backward too. Give --kernel {lopsided.kernel}, with Ntau as --nt."
    if shortfall := whitened.shortfall:
        flag = "--omega-min" if shortfall.below else "--omega-max"
        return f"The range of frequencies is too short: see {flag} below."
    if oscillates(whitened):
        return "The data oscillate as (-1)^tau, as staggered correlators do. Give --oscillating."
    if whitened.entries.size > 1:
        return (
            "Raise --tau-min, and check --kernel, --nt, and that source and sink are the same "
            "operators. Mesons of different quark masses form no matrix: fit each with its --key."
        )
    if whitened.negative_amplitude:
        return whitened.negative_amplitude
    if (first := _first_that_fits(whitened)) is not None:
        return f"The first times are at fault, as contact terms are. Give --tau-min {first:g}."
    if kind.matsubara:
        return "The cause may be errors that are too small, or an off-diagonal element."
    return (
        "The cause may be different operators at source and sink (use `cvxspm states --positivity "
        "none`, or --matrix), errors that are too small, a wrong --nt, --kernel or --resampled, or "
        "too early a --tau-min or too late a --tau-max. `cvxspm inspect` looks for a window."
    )
