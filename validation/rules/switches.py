"""Each rule, the value at which it has no effect, and the trials that could show its worth."""

from math import inf
from typing import Any, NamedTuple

from cvxspm import tuning


class Group(NamedTuple):
    trials: tuple[str, ...]
    held: tuple[str, ...]  # the stages of the pipeline that come before these rules
    off: dict[str, Any]
    repeats: int = 1  # of the usual number of cases, where they are cheap and the effects rare


_CURVE = ("set_up", "choose_lambda")
_LATTICE, _TWO_SIDED = "lattice band", "two-sided band"

GROUPS = [
    Group(("matrices",), (), {"CLEAR_OPERATOR": 0.0}),
    Group(("matrix covariance",), (), {"NEARBY_TIMES": 1e-3, "LEAST_OWN_NOISE": 0.0}),
    Group(
        ("very noisy mocks",),
        (),
        {
            "COARSEST_CUT": 1.0,
            "CLEAR_OF_NOISE": 0.0,
            "LEAST_SCAN_RATIO": inf,
            "LEAST_SIGNIFICANCE": 0.0,
        },
    ),
    Group(("fermion poles",), (*_CURVE, "run_draws"), {"FINEST_POSITION": 0.0}),
    Group(
        (_LATTICE, _TWO_SIDED),
        (*_CURVE, "run_draws"),
        {
            **{f"SIMPLICITY.{measure}": 0.0 for measure in tuning.SIMPLICITY},
            "STRENGTH_OF_WEIGHTS": (1.0, 1.0),
            "TAIL_OF_95": 0.025,
            "POSITION_STRETCH": 1.0,
            "TOP_OVER_WIDTH": 0.0,
            "FAINTEST_IN_BAND": 0.0,
            "NARROWEST_SEEN": 0.0,
            "WIDEST_RATIO": inf,
            "PEAK_FALL": 0.0,
            "PEAK_SPAN": 100.0,
            "LEAST_WEIGHT_OF_A_FORM": 0.0,
        },
        repeats=3,
    ),
    Group(
        ("lattice curve", "two-sided curve", "mocks", "strict mocks"),
        (),
        {
            "SAMPLES_PER_TIME": 0,
            "WEIGHT_CAP": 1e100,
            "ZERO_MODE_HEIGHT": 1e-6,
            "FINEST_STRICT_CUT": tuning.FINEST_CUT,
            "LEAST_EFFECT": 0.0,
            "MOST_CHANGE": inf,
            "AVERAGED_LIMITS": (1.0, 1.0),
        },
    ),
    Group(
        ("lattice curve", "mocks", "strict mocks"),
        _CURVE,
        {
            "LEAST_PROMINENCE": 0.0,
            "LEAST_SHARE": 0.0,
            "EARLY_TIMES": 0,
            "PEAK_REQUIRED": 0.0,
            "CLEAR_PROMINENCE": 0.0,
            "RIPPLE_HEIGHT": 0.0,
            "RIPPLE_CHI2": 0.0,
        },
    ),
    Group(
        (_LATTICE, _TWO_SIDED),
        _CURVE,
        {
            "BUMPS_NEAR": 0,
            "PLATEAUS_NEAR": 0,
            "BUMP_FORMS": ((1.0, 0.0, 0.0), (1.0, 0.0, 0.0)),
            "ROOT_EDGES": 0.0,
            "SKEW": 0.0,
            "SLOPE_SPREAD": 0.0,
            "Prior.by_area": 0.0,
            "Prior.spread": 0.0,
            "Prior.jitter": 0.0,
            "Prior.bump_spread": 0.0,
            "Prior.forms": (0.0, 0.0, 0.0),
            "Prior.narrower": 0.0,
            "Prior.too_narrow": 0.0,
            "Prior.too_wide": 0.0,
            "Prior.root_edge": 0.0,
            "Prior.edge_spread": 0.0,
            "Prior.slope_spread": 0.0,
            "Prior.like_width": inf,
            "Prior.least_share": 1e9,
        },
    ),
    Group(
        (_LATTICE,),
        _CURVE,
        {
            "ONSET_SHARES": (0.14, 0.14),
            "ONE_SIDED.early_end": 0.0,
            "ONE_SIDED.high_bump": 0.0,
            "ONE_SIDED.high_width_spread": 0.0,
            "ONE_SIDED.low_bump": 0.0,
            "ONE_SIDED.high_plateau": 0.0,
            "ONE_SIDED.high_spread": 0.0,
        },
    ),
    Group((_TWO_SIDED,), _CURVE, {"BEND_OF_SPREAD": 0.0}),
    Group(
        ("stable states", "public masses"),
        _CURVE,
        {"ATOMS_OF_A_LINE": 1, "ONE_SIDED.narrowest": 1e-9},
    ),
    Group(("towers",), (), {"USUAL_GAPS": (1.0001, 100.0), "NEXT_STEP": 1.0}),
    Group(("physics band",), (), {"TOWERS_FOR_A_DRAW": 0.0, "TOWER_PRICE": 0.0}),
    Group(("hot mocks",), (), {"ZERO_MODE_HEIGHT": 1e-6}),
    Group(("hot mocks by MEM",), (), {"PRIOR_SLOPE": 0.0}),
    Group((_TWO_SIDED,), _CURVE, {"ATOMS_KEPT": 0.5, "PLATEAU_SHARES": (0.4, 0.4)}),
    Group((_LATTICE,), (*_CURVE, "run_draws"), {"FAINT_AND_LOW": (0.0, 1e-9), "RAREST_PEAK": 0.01}),
]
