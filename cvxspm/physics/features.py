"""The features that a user can state: rho as a function of omega and of a few parameters.

Each is given for a weight of 1. Where a kernel makes rho odd in omega, a peak comes with its mirror
image. Its tail would otherwise not vanish at omega = 0, and G would be infinite.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.polynomial.legendre import leggauss

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, listing
from cvxspm.common.user_code import load_function, reference_to

Values = Mapping[str, float]

# In widths from its centre: between two of these, a feature is smooth.
_LADDER = np.r_[0:5, 6, 8, 16 * 4.0 ** np.arange(13)]
# A cut Lorentzian ends so many full widths from its centre. It must be a step of the ladder.
_CUT = 2
# Two rules on those steps must give the weight of a line shape to this accuracy.
_SMOOTH = 1e-5
# A shape has long tails if this share of its weight lies beyond so many widths.
_LONG, _FAR = 0.01, 8


@dataclass(frozen=True)
class Feature:
    """`rho(omega, **values)`. It `needs` these parameters, and `may_have` those."""

    name: str
    meaning: str
    rho: Callable[..., Array]
    needs: tuple[str, ...]
    may_have: tuple[str, ...] = ()
    is_users: bool = False

    @property
    def is_peak(self) -> bool:
        return not self.is_users and "position" in self.needs

    def is_line(self, values: Values) -> bool:
        return self.is_peak and not values.get("width")

    def landmarks(self, values: Values) -> tuple[float, ...] | None:
        """Frequencies between which it is smooth. None if they are not known."""
        if self.is_users:
            return None
        return tuple(values.get("position", 0.0) + values["width"] * np.r_[-_LADDER, _LADDER])

    def at(self, omega: Array, values: Values, is_odd: bool) -> Array:
        rho = self.rho(omega, **values)
        if is_odd and self.is_peak:
            return np.asarray(np.sign(omega) * (rho - self.rho(-omega, **values)).clip(0))
        return rho


def _gaussian(omega: Array, position: float, width: float) -> Array:
    return np.asarray(np.exp(-(((omega - position) / width) ** 2) / 2) / np.sqrt(2 * np.pi) / width)


def _breit_wigner(omega: Array, position: float, width: float) -> Array:
    return width / (2 * np.pi) / ((omega - position) ** 2 + width**2 / 4)


def _cut_lorentzian(omega: Array, position: float, width: float) -> Array:
    is_kept = np.abs(omega - position) < _CUT * width
    return np.asarray(
        is_kept * _breit_wigner(omega, position, width) * np.pi / 2 / np.arctan(2 * _CUT)
    )


def _transport(omega: Array, width: float) -> Array:
    return 2 / np.pi * width * omega / (omega**2 + width**2)


_OF_A_PEAK = "Its weight is the integral of rho."
FEATURES = {
    feature.name: feature
    for feature in (
        Feature("line", f"a line with no width. {_OF_A_PEAK}", _gaussian, ("position",)),
        Feature(
            "gaussian",
            f"a Gaussian, whose width is its standard deviation. {_OF_A_PEAK}",
            _gaussian,
            ("position", "width"),
        ),
        Feature(
            "breit-wigner",
            "a Breit-Wigner peak with both of its tails, whose width is the full one at half "
            f"height. {_OF_A_PEAK} Its far low tail, and not its core, may be what limits the "
            "width; the feature cut-lorentzian has no such tail.",
            _breit_wigner,
            ("position", "width"),
        ),
        Feature(
            "cut-lorentzian",
            "a Lorentzian whose width is the full one at half height, cut off at two widths from "
            f"its centre. {_OF_A_PEAK}",
            _cut_lorentzian,
            ("position", "width"),
        ),
        Feature(
            "transport",
            "a Lorentzian in rho/omega about zero, whose width is the half one at half height. Its "
            "weight is the integral of rho/omega over omega > 0.",
            _transport,
            ("width",),
        ),
    )
}


def feature_of(given: str | Callable[..., Array]) -> Feature:
    """By its name; or the user's function of omega and parameters, also as MODULE:FUNCTION."""
    if isinstance(given, str) and given in FEATURES:
        return FEATURES[given]
    if not (callable(given) or (isinstance(given, str) and ":" in given)):
        raise InputError(
            f"There is no feature {given!r}. Choose from {listing(FEATURES)}, or give "
            "MODULE:FUNCTION."
        )
    name = given if isinstance(given, str) else reference_to(given)
    function = load_function(given) if isinstance(given, str) else given
    try:
        _, *parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a function of omega, and then of parameters.") from error
    named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    if taken := {"weight", "chi2", "p"} & {one.name for one in named}:
        raise InputError(
            f"{name}: the result uses the name {taken.pop()!r} itself, and fits a weight as a "
            "factor on the function. Drop or rename that parameter."
        )

    def checked(omega: Array, **values: float) -> Array:
        try:
            with np.errstate(all="ignore"):
                rho = np.broadcast_to(np.asarray(function(omega, **values), float), omega.shape)
        except Exception as error:  # the user's function can raise anything
            raise InputError(
                f"{name} fails {at_values(values)} ({type(error).__name__}: {error}). It must take "
                "an array of omega, and return rho at each."
            ) from error
        if not np.isfinite(rho).all():
            raise InputError(f"{name} is not finite {at_values(values)}. Narrow the scan.")
        return rho

    needs = tuple(one.name for one in named if one.default is one.empty)
    may_have = tuple(one.name for one in named if one.name not in needs)
    meaning = f"the function {name}. Its weight is the factor on that."
    return Feature(name, meaning, checked, needs, may_have, is_users=True)


def shape_of(given: str | Callable[..., Array]) -> Feature:
    """A feature as the line shape of a state: with a position, perhaps a width, and unit weight."""
    feature = feature_of(given)
    if feature.is_peak:
        return feature
    if not feature.is_users or set(feature.needs) != {"position", "width"}:
        peaks = listing(name for name, one in FEATURES.items() if one.is_peak)
        raise InputError(
            f"--shape is {feature.name}. Choose from {peaks}, or give a function of omega, "
            "position and width."
        )
    return _normalised(feature)


def core_of(shape: Feature, position: float, width: float) -> Feature | None:
    """A line shape without its tails, if those are long at these values. A width of 0 has none."""
    nodes, weights = _rule(8)
    far = weights * (np.abs(nodes) > _FAR)
    if not width or width * shape.rho(position + width * nodes, position, width) @ far < _LONG:
        return None

    def rho(omega: Array, position: float, width: float) -> Array:
        return (np.abs(omega - position) < _CUT * width) * shape.rho(omega, position, width)

    return _normalised(replace(shape, rho=rho))


def _rule(count: int) -> tuple[Array, Array]:
    """The nodes and weights of an integral over a line shape of unit width, at zero."""
    edges, (nodes, weights) = np.unique(np.r_[-_LADDER, _LADDER]), leggauss(count)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def _normalised(feature: Feature) -> Feature:
    rules = _rule(8), _rule(11)

    def rho(omega: Array, position: float, width: float) -> Array:
        own = partial(feature.rho, position=position, width=width)
        weight, finer = (width * own(position + width * x) @ w for x, w in rules)
        if not ((values := own(omega)).min(initial=0.0) >= 0 and weight > 0):
            raise InputError(
                f"{feature.name} must be positive around its position, and nowhere negative."
            )
        if abs(finer / weight - 1) > _SMOOTH:
            raise InputError(
                f"{feature.name} cannot be integrated precisely. Make it smooth, apart from any "
                "edges at one, two, three or four widths from its position."
            )
        return np.asarray(values / weight)

    return Feature(feature.name, feature.meaning, rho, ("position", "width"))


def at_values(values: Values) -> str:
    return "at " + ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
