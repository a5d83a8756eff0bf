"""The mean of the multiscale draws, reported as rho. The IR fit is still made, to go beside it.

`model/multiscale/` poses the draws, and `inference/multiscale/` evaluates them.
"""

from dataclasses import dataclass

from .sparse import SparseModeling


@dataclass(frozen=True, kw_only=True)
class Multiscale(SparseModeling):
    chosen_by = ("method", "multiscale")
    title = "the mean of the multiscale draws"
    excludes = ("systematics", "reselect_lambda", "refits", "bootstrap_samples")
    reports_draws = True
