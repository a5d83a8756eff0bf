"""The one type for a number that may be quoted."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from statistics import NormalDist
from typing import Any, Self

from cvxspm.common.errors import InputError

from .correlated import Response, correlated_with

ENERGY = "1/a"
_PER_GEV = {"GeV": 1.0, "MeV": 1000.0}
# An interval is printed with the last digit that cuts it into at least so many steps.
_STEPS = 10


@dataclass(frozen=True)
class Estimate:
    """A value with its confidence interval, or a one-sided limit, and what it assumes.

    Attributes
    ----------
    value : float
        The best value. Of a one-sided limit it is only the best fit, and should not be quoted.
    low, high : float
        The ends of the interval at the `confidence`.
    assumes : str
        The assumption under which the interval holds.
    units : str
        "1/a" for an energy in lattice units, "GeV" or "MeV" after `to`, and "" for any other
        quantity, which has the normalisation of the correlator.
    confidence : float
        0.95, unless the analysis was given another.
    has_low, has_high : bool
        Whether the data limit the quantity on that side.
    low68, high68 : float
        The 68 % interval, or NaN if the analysis gives none.
    inverse_spacing : float or None
        1/a in GeV, if it was given.

    Examples
    --------
    >>> data = cvxspm.mock_correlator("tower", nt=64, noise=1e-4)
    >>> mass = cvxspm.Model(data, inverse_spacing=6).states()[0].energy
    >>> mass.to("GeV").low < 3.1 < mass.to("GeV").high
    True
    """

    value: float
    low: float
    high: float
    assumes: str
    _: KW_ONLY
    units: str = ""
    confidence: float = 0.95
    has_low: bool = True
    has_high: bool = True
    low68: float = field(default=math.nan, compare=False)
    high68: float = field(default=math.nan, compare=False)
    inverse_spacing: float | None = None
    response: Response | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name in ("value", "low", "high", "low68", "high68"):
            number = getattr(self, name)
            # One NaN object for all, so that equal estimates compare as equal.
            is_missing = number is None or math.isnan(number)
            object.__setattr__(self, name, math.nan if is_missing else float(number))

    @property
    def is_limit(self) -> bool:
        """Whether the data leave one side, or both, open."""
        return not (self.has_low and self.has_high)

    @property
    def error(self) -> float:
        """The standard error whose normal interval just covers this one. NaN for a limit.

        It is the whole uncertainty, with any bias that the interval allows for.
        """
        reach = max(self.high - self.value, self.value - self.low)
        return math.nan if self.is_limit else reach / _deviations(self.confidence)

    def to(self, units: str) -> Self:
        """An energy in "GeV" or "MeV". This needs the scale, such as `inverse_spacing`.

        Parameters
        ----------
        units : {"GeV", "MeV"}

        Returns
        -------
        Estimate
        """
        if units not in _PER_GEV:
            raise InputError(f"The units are {units!r}. Give 'GeV' or 'MeV'.")
        if self.units in _PER_GEV:
            return self._times(_PER_GEV[units] / _PER_GEV[self.units], units)
        if self.units != ENERGY:
            raise InputError(f"This quantity is no energy, so it has no value in {units}.")
        if not self.inverse_spacing:
            raise InputError("The scale is not known. Repeat the analysis with `inverse_spacing`.")
        return self._times(self.inverse_spacing * _PER_GEV[units], units)

    def _times(self, factor: float, units: str) -> Self:
        names = ("value", "low", "high", "low68", "high68")
        scaled: dict[str, Any] = {name: factor * getattr(self, name) for name in names}
        return replace(
            self, **scaled, units=units, response=self.response and self.response * factor
        )

    def correlated(self, data: Any) -> Any:
        """The estimate as a variable of your own analysis, correlated with the data.

        Its mean is `value`, and its error is the whole `error`. The part of that which is due to
        the noise moves with the data, to first order. The rest is an independent error.

        Parameters
        ----------
        data : pyerrors.Corr, array of gvar, Correlator or ndarray
            The data that were analysed, with all their times and the same normalisation.

        Returns
        -------
        pyerrors.Obs, gvar.GVar or ndarray
            An `Obs` for a `Corr`, and a `GVar` for gvars or for a mean with errors. Samples give
            one value for each, of the same kind: configurations, or jackknife or bootstrap means.

        Raises
        ------
        InputError
            For a one-sided limit, which has no mean and error, or if the data are not the same.
        """
        if self.is_limit:
            raise InputError(
                f"This is a one-sided limit ({self}), so it has no mean and error to propagate. "
                "Quote the limit, from `low` or `high`."
            )
        if self.response is None:
            raise InputError(
                "This estimate does not know how it moves with the data. Those of states, peaks, "
                "profiles and functionals do, if their result has the table `responses`."
            )
        return correlated_with(data, self.response, self.value, self.error)

    def _widened(self, low: float, high: float) -> Self:
        return replace(self, low=min(self.low, low), high=max(self.high, high))

    def __str__(self) -> str:
        if not (self.has_low or self.has_high):
            return "not determined"
        text = self._numbers()
        if self.units == ENERGY and self.inverse_spacing:
            text += f" = {self.to('GeV')._numbers()}"
        if not self.is_limit:
            return text
        side, kind = ("above", "a lower") if self.has_low else ("below", "an upper")
        return f"{side} {text} (only {kind} limit)"

    def _numbers(self) -> str:
        length = self.high - self.low
        if self.is_limit or not math.isfinite(length):  # about three digits
            end = self.low if self.has_low else self.high
            length = abs(end if math.isfinite(end) else self.value) / 10
        value, low, high = rounded([self.value, self.low, self.high], length, _STEPS)
        text = (low if self.has_low else high) if self.is_limit else f"{value} [{low}, {high}]"
        text = text.removeprefix("nan ")  # only the interval is known
        text = value if math.isnan(self.low) and math.isnan(self.high) else text
        return f"{text} {self.units}" if self.units in _PER_GEV else text

    def __repr__(self) -> str:
        return f"<Estimate {self} at {100 * self.confidence:g} %, {self.assumes}>"

    def _export(self, value: str = "median") -> dict[str, Any]:
        """As entries of a summary, with the `value` under this key.

        The entry "error" is half the 68 % interval, wherever there is one.
        """
        entry = self._levels(value)
        if self.units == ENERGY and self.inverse_spacing:
            entry |= {f"{key}_gev": number for key, number in self.to("GeV")._levels(value).items()}
        entry |= {} if self.has_high else {"only_lower_limit": True}
        return entry | {"only_upper_limit": not self.has_low, "assumes": self.assumes}

    def _levels(self, value: str) -> dict[str, float]:
        inner = {} if math.isnan(self.low68) else {"low68": self.low68, "high68": self.high68}
        error = (self.high68 - self.low68) / 2 if inner else self.error
        return {value: self.value, "low95": self.low, "high95": self.high, **inner, "error": error}

    @classmethod
    def _of(cls, entry: Mapping[str, Any], value: str = "median", **details: Any) -> Self:
        """The inverse of `_export`. The `details` are further attributes."""
        stored: dict[str, Any] = {
            "assumes": entry.get("assumes"),
            "has_low": not entry.get("only_upper_limit"),
            "has_high": not entry.get("only_lower_limit"),
        }
        stored |= {name: entry.get(name, math.nan) for name in ("low68", "high68")}
        return cls(entry[value], entry["low95"], entry["high95"], **stored | details)

    @classmethod
    def _normal(cls, value: float, error: float | None, assumes: str, **details: Any) -> Self:
        """With the 95 % interval of a standard error; with none, if that is unknown."""
        reach = math.nan if error is None else _deviations(0.95) * error
        return cls(value, value - reach, value + reach, assumes, **details)


def _deviations(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)


def rounded(numbers: list[float], length: float, steps: int) -> list[str]:
    """To the last digit that cuts this length into at least so many steps.

    A number that is smaller than one step keeps two digits of its own, so that none becomes zero.
    """
    size = max((abs(number) for number in numbers if math.isfinite(number)), default=0.0)
    if not (length > 0 and size):
        return [f"{number:.4g}" for number in numbers]
    last = math.floor(math.log10(max(length / steps, 1e-9 * size)))
    digits = max(math.floor(math.log10(size)) - last + 1, 1)
    form = f".{max(-last, 0)}f" if 1e-4 < size < 1e5 else f".{digits}g"
    return [
        f"{number:.2g}"
        if 0 < abs(number) < 10.0**last or not math.isfinite(number)
        else format(round(float(number), -last) + 0.0, form)
        for number in numbers
    ]
