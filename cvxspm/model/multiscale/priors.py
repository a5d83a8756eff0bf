"""The numbers behind the costs of the atoms. `costs.py` has the formula.

They were tuned for a low error and true coverage on some 500 spectra of `validation/families.py`,
and on the paper's mocks with seeds below 100. `validation/refit.py` fits them again, and
`validation/band.py` measures on other spectra.

A *price* is a term in the logarithm of a cost. A *spread* is the standard deviation of a price from
draw to draw. A width is a standard deviation on the axis u.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Prior:
    # A cost goes as area^by_area * share^(1 - by_area): an atom's part of the spectrum, and of G.
    by_area: float
    spread: float  # of all atoms together
    jitter: float  # of each atom by itself

    bump: float
    bump_spread: float
    forms: tuple[float, float, float]  # the prices of a Gaussian, a Lorentzian and a dome
    # ln(favourite width) lies below ln(widest) by an exponential variable with the mean `narrower`.
    widest: float
    narrower: float
    # The prices for each factor e by which a bump misses the favourite width, if it is far off.
    too_narrow: float
    too_wide: float
    narrowest: float = 0.004  # all widths below this cost alike

    plateau: float
    root_edge: float
    sharp_edge: float = 0.0  # for each factor e in the sharpness
    edge_spread: float
    slope_spread: float = 2.0  # for each unit of the power law's exponent
    early_end: float = 0.0  # for a plateau that ends a factor e below the cutoff, or more

    # What follows is for one-sided spectra alone. Over `climb` in u above the onset, a bump's price
    # rises by `high_bump`, and the favourite width turns into `high_width`.
    climb: float = 1.4
    high_bump: float = 2.6
    high_width: float = 0.075
    high_width_spread: float = 0.6  # of its logarithm
    low_bump: float = 1.6  # for a bump well below the onset
    high_plateau: float = 0.7  # for each unit of u by which its edge lies above the onset
    high_spread: float = 1.0  # of `high_bump` and of `high_plateau`

    # Two atoms are alike within so many widths in place, and within so many factors e in width.
    like_place: float
    like_width: float
    # An atom's discount sets in where its like have this share of G.
    least_share: float


ONE_SIDED = Prior(
    by_area=0.45,
    spread=0.45,
    jitter=0.4,
    bump=0.7,
    bump_spread=0.25,
    forms=(0.0, 0.4, 0.0),
    widest=0.24,
    narrower=0.57,
    too_narrow=1.4,
    too_wide=0.5,
    plateau=0.55,
    root_edge=0.3,
    edge_spread=0.35,
    early_end=3.2,
    like_place=2.7,
    like_width=3.2,
    least_share=0.04,
)
TWO_SIDED = Prior(
    by_area=0.23,
    spread=0.85,
    jitter=0.33,
    bump=2.4,
    bump_spread=0.25,
    forms=(0.0, 0.0, 0.1),
    widest=0.85,
    narrower=0.65,
    too_narrow=0.85,
    too_wide=0.15,
    plateau=3.5,
    root_edge=0.5,
    sharp_edge=0.35,
    edge_spread=0.1,
    like_place=1.2,
    like_width=1.0,
    least_share=0.05,
)
