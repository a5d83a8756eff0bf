"""Constraints, penalties and components. Pass any of them to `reconstruct` as `terms=[...]`."""

from .components import Background as Background
from .components import Constant as Constant
from .components import Tail as Tail
from .components import Transport as Transport
from .constraints import Convex as Convex
from .constraints import Envelope as Envelope
from .constraints import Monotonic as Monotonic
from .constraints import SumRule as SumRule
from .constraints import ZeroBelow as ZeroBelow
from .custom import Custom as Custom
from .custom import Spectrum as Spectrum
from .penalties import Distance as Distance
from .penalties import ElasticNet as ElasticNet
from .penalties import Entropy as Entropy
from .penalties import Ridge as Ridge
from .penalties import Smoothness as Smoothness
from .penalties import TotalVariation as TotalVariation
from .penalties import WeightedL1 as WeightedL1

# A class that is imported above is public, and known by name to `--term` and to run files.
__all__ = [name for name in dir() if name[0].isupper()]
