"""The draws' intervals for the known masses of the public files."""

from typing import Any

import numpy as np

import cvxspm
from cvxspm.results.text import with_error

from .cases import REAL, Real
from .report import each, publish, table

FIRST_TIMES = range(3, 9)
_PION = ("hadron/samplecf.txt", {"nt": 48})
CASES = [
    *(case for case in REAL if case.tolerance),
    Real("pion", *_PION, {}, 0.14439, None),
]
# The errors of the sources' own fits, or of their plateaus.
_ERRORS = {
    "J/psi": 0.0026,
    "eta_s": 0.00012,
    "eta_b": 0.00028,
    "Bielefeld": 0.0006,
    "pion": 0.00042,
}


def _masses(case: Real) -> dict[str, Any]:
    error, correlator = _ERRORS[case.name.split()[0].rstrip(",")], case.correlator()
    firsts = sorted({max(first, correlator.tau[0]) for first in FIRST_TIMES})
    fits = [cvxspm.reconstruct(correlator, **case.fitting | {"tau_min": first}) for first in firsts]
    fits = [fit for fit in fits if fit.summary["usable"]]
    peaks = [fit.summary["multiscale"]["peak"] for fit in fits]
    halves = [(peak["high95"] - peak["low95"]) / 2 for peak in peaks]
    inside = sum(peak["low95"] <= case.mass <= peak["high95"] for peak in peaks)
    return {
        "Data": case.name,
        "Known": with_error(case.mass, error),
        "Inside": f"{inside} of {len(fits)}",
        "Half length of the interval": f"{min(halves):.2g} to {max(halves):.2g}",
        "Its median / two known errors": f"{np.median(halves) / (2 * error):.1f}",
        "Median off by": _worst([peak["position"] for peak in peaks], case.mass),
        "IR peak off by": _worst([fit.summary["peak"]["position"] for fit in fits], case.mass),
    }


def _worst(positions: list[float], mass: float) -> str:
    return f"{max((position / mass - 1 for position in positions), key=abs):+.2%}"


def main() -> None:
    publish("band-masses", table(each(_masses, [(case,) for case in CASES])))


if __name__ == "__main__":
    main()
