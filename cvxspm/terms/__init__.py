"""Constraints, penalties and components. Pass any of them to `reconstruct` as `terms=[...]`."""

from .components import Constant, Tail, Transport
from .constraints import Convex, Envelope, Monotonic, SumRule, ZeroBelow
from .custom import Custom, Spectrum
from .penalties import Distance, ElasticNet, Entropy, Ridge, Smoothness, TotalVariation, WeightedL1

__all__ = [
    "Constant",
    "Convex",
    "Custom",
    "Distance",
    "ElasticNet",
    "Entropy",
    "Envelope",
    "Monotonic",
    "Ridge",
    "Smoothness",
    "Spectrum",
    "SumRule",
    "Tail",
    "TotalVariation",
    "Transport",
    "WeightedL1",
    "ZeroBelow",
]
