"""An interior-point method leaves r small where it should vanish, and rho can be e^40 times r."""

from dataclasses import replace

import numpy as np

from .check import Solution, better, judge
from .problem import Point, Problem


def with_exact_zeros(problem: Problem, point: Point) -> Point:
    unknown = point.unknown
    if problem.structure.positivity == "relaxed":
        units = problem.structure.grid_units
        is_zero = problem.gamma * unknown / units < 1e-3 * point.mu * units
    else:
        is_zero = np.abs(problem.structure.s * unknown).max() < 1e-6 * np.abs(problem.y).max()
    return replace(point, unknown=np.where(is_zero, 0.0, unknown))


def judge_with_zeros(problem: Problem, point: Point) -> Solution:
    """The clean point if it passes the check, and otherwise the better of the two."""
    clean = judge(problem, with_exact_zeros(problem, point))
    return clean if clean.optimal else better(clean, judge(problem, point))
