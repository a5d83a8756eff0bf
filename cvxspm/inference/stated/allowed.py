"""What a profile allows, as a summary and tables."""

from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress
from cvxspm.inference.stated.cut import HUGE
from cvxspm.inference.stated.profile import Profile
from cvxspm.model.whitened_data import WhitenedData

Table = dict[str, Any]


def require_errors(whitened: WhitenedData) -> None:
    if not (whitened.knows_its_noise and whitened.positive):
        raise InputError(
            f"{whitened.data.name}: a profile rests on the noise and on positivity. Give "
            f"{tuning.FEWEST_SAMPLES} samples or more, or errors; and drop any --covariance none "
            "or --positivity none."
        )


def missing_correlations(whitened: WhitenedData) -> list[str]:
    if whitened.data.covariance is None or whitened.data.covariance.ndim == 2:
        return []
    return [
        f"{whitened.data.name}: the errors come without their correlations, so the confidence is "
        "not calibrated. Give samples, or --covariance-file."
    ]


def intervals_of(found: Profile, rises: list[float], scale: float | None, more: int = 0) -> Table:
    """`scale` takes a position or a width to GeV. Each curve gets `more` points about them."""
    scan, parameters = found.scan, {}
    for index, rise in enumerate(rises):
        low, high = scan.interval(index, rise)
        for value in np.linspace(1.3 * low - 0.3 * high, 1.3 * high - 0.3 * low, more):
            scan.cut(index, {}).at(value)
    # Any of those points may be better than the best so far, so the ends are read only now.
    for index, (name, rise) in enumerate(zip(found.scanned, rises, strict=True)):
        (first, last), (low, high) = scan.axes[index][[0, -1]], scan.interval(index, rise)
        entry: Table = {"best": scan.best[index], "low": low, "high": high}
        if scale and name != "weight":
            entry |= {f"{key}_gev": scale * value for key, value in entry.items()}
        # No width or weight is below zero, so an interval that reaches it is not cut short.
        is_whole = low == 0 and name in ("width", "weight")
        entry |= {"low_is_open": low == first and not is_whole, "high_is_open": high == last}
        parameters[name] = entry | {"rise": rise, "scanned": [first, last]}
    return parameters


def allowed_by(
    found: Profile, confidence: float, scale: float | None, progress: Progress, more: int = 0
) -> tuple[Table, Table]:
    scan, (together, alone), tables = found.scan, found.laws, Table()
    rise, rises = together.limit(confidence), [law.limit(confidence) for law in alone]
    if len(found.scanned) > 1:
        first, second = found.scanned[:2]
        names = second, f"{first}_low", f"{first}_high"
        tables["region"] = dict(zip(names, scan.outline(rise, progress).T, strict=True))
    parameters = intervals_of(found, rises, scale, more)
    is_settled = all(scan.is_settled(index, own) for index, own in enumerate(rises))
    tables["curves"] = [
        {"parameter": name, "value": value, "chi2": chi2 if chi2 < HUGE else np.inf}
        for index, name in enumerate(found.scanned)
        for value, chi2 in scan.cut(index, {}).curve.T
    ]
    entry = found.fit.lines.every.design.entry
    tables["profile"] = [
        found.values(place)
        | {"weight": found.values(place).get("weight", one.residue @ entry), "chi2": one.chi2}
        | {"p": float(together.chance_above(np.array(one.chi2 - scan.least)))}
        for place, one in sorted(scan.points.items())
    ]
    undecided = scan.undecided(max(rise, *rises))
    summary = {
        "status": "optimal" if is_settled and not undecided else "not_converged",
        "confidence": confidence,
        "parameters": parameters,
        "held": {name: axis[0] for name, axis in found.axes.items() if name not in found.scanned},
        "rise": rise,
        "points": len(scan.points),
        "undecided": undecided,
    }
    return summary, tables
