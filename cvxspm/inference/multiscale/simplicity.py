"""How much each draw counts in their mean.

The draws differ on purpose, so that the band is wide enough, and many have features that the data
do not ask for. Of curves that fit equally well, the simpler ones lie nearer the truth. So the draws
are ranked by four measures, which have no units that way, and the ranks give the weights.
"""

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array

from .peaks import maxima


def weights_by_simplicity(curves: Array, objectives: Array) -> Array:
    """`curves` has a row for each draw: the curve of `peaks.py`, at even steps."""
    import pandas as pd

    usual = max(float(np.quantile(curves.mean(axis=0), 0.9)), 1e-300)
    faint, low = (usual * share for share in tuning.FAINT_AND_LOW)
    measures = {
        "maxima": np.array([np.count_nonzero(curve[maxima(curve)] > faint) for curve in curves]),
        # With the root, one sharp bend counts for less than many gentle ones.
        "bends": np.sqrt(np.abs(np.diff(curves, 2))).sum(axis=1),
        "depth of the valleys": np.maximum(-np.diff(np.log(curves + low)), 0.0).sum(axis=1),
        "objective": objectives,
    }
    ranks = pd.DataFrame(measures).rank(pct=True).to_numpy()
    return np.asarray(np.exp(ranks @ [tuning.SIMPLICITY[name] for name in measures]))
