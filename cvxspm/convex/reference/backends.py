"""How each back end of CVXPY is run on a compiled problem.

Every back end has one set of options. An interior-point method is run once. OSQP and SCS are ADMM
with one penalty for all inequalities, and crawl on our problems as the paper's iteration does.
Multiplying a row by d has the effect of multiplying its penalty by d^2. So they are run for a few
steps at a time, and in between each row is scaled up if it is active and down if it is not, which
is how our own ADMM adapts its penalties. The libraries themselves are unmodified.
"""

import io
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cache, partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Indices, Mask
from cvxspm.common.errors import InputError, SolverError, listing
from cvxspm.convex.check import Certificate

# A first-order method takes this many steps between two scalings of the rows. A restart loses part
# of its state, so with only two steps it does not converge.
_STEPS = 10
_SCALINGS_BETWEEN_ANSWERS, _MOST_SCALINGS = 5, 1000
# The factors on the penalty of an active and of an inactive row, and its range. The top is relative
# to the largest multiplier; beyond it, rounding in the linear system swamps the answer.
_RISE, _FALL, _LEAST_PENALTY, _MOST_PENALTY = 2.0, 0.7, 1e-4, 1e6
_PROXIMAL_WEIGHT = 1e-12
# It switches off the libraries' own tests for convergence and infeasibility.
_NEVER = 1e-30


class Iterate(NamedTuple):
    """A first-order method's unknowns and multipliers, and the penalty of each row."""

    x: Array
    y: Array
    penalty: Array


class LinearRows(NamedTuple):
    """matrix @ x <= bound, with equality where `is_equality`."""

    matrix: Any
    bound: Array
    is_equality: Mask


class Answer(NamedTuple):
    """The compiled `data`, and the unknowns, slacks and multipliers, if they can be read."""

    data: dict[str, Any]
    point: tuple[Any, Any, Any] | None
    steps: int
    iterate: Iterate | None = None


# Takes a few steps from an iterate, with each row multiplied by a factor. Returns CVXPY's raw
# answer, and the unknowns and the multipliers of the unscaled rows.
Steps = Callable[[Iterate, Array], tuple[Any, Array, Array]]


@dataclass(frozen=True)
class Backend:
    """`solver` is CVXPY's name for it. `conic_point` reads the raw answer, for our own check."""

    solver: str
    options: dict[str, Any] = field(default_factory=dict)
    time_option: str | None = None
    conic_point: Callable[[Any], tuple[Any, Any, Any] | None] = lambda raw: None
    first_order: Callable[[dict[str, Any]], tuple[LinearRows, Steps]] | None = None
    # For a problem with non-linear cones: further options, and a factor on its linear rows.
    with_cones: dict[str, Any] = field(default_factory=dict)
    linear_row_scale: float = 1.0
    # Further options for a draw or a bound under a non-linear constraint; see `positive.py`.
    with_copy: dict[str, Any] = field(default_factory=dict)

    def answers(
        self, problem: Any, time_limit: float = np.inf, start: Iterate | None = None
    ) -> Iterator[Answer]:
        """Solve a `cvxpy.Problem`, whose variables hold each answer as it is yielded.

        A first-order method yields better and better ones, until the caller is content.
        """
        options = dict(self.options)  # CVXPY edits them
        if self.time_option:
            options[self.time_option] = min(time_limit, 1e9)
        try:
            data, chain, inverse = problem.get_problem_data(self.solver, solver_opts=options)
        except cp.SolverError as error:
            raise InputError(
                f"The solver {self.solver.lower()!r} cannot take this problem. Use 'clarabel'."
            ) from error

        def solve(compiled: dict[str, Any], **more: Any) -> Any:
            return chain.solve_via_data(problem, compiled, False, False, options | more)

        def unpacked(raw: Any, steps: int = 0, iterate: Iterate | None = None) -> Answer:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # "may be inaccurate": our check says how much
                problem.unpack_results(raw, chain, inverse)
            if problem.status not in cp.settings.SOLUTION_PRESENT:
                raise SolverError(problem.status)
            steps = steps or problem.solver_stats.num_iters or 0
            return Answer(data, self.conic_point(raw), steps, iterate)

        try:
            # The rows of a non-linear cone cannot be scaled one by one.
            if self.first_order and not _has_cones(data):
                for found in _with_rescaled_rows(*self.first_order(data), time_limit, start):
                    yield unpacked(*found)
            elif self.with_cones and _has_cones(data):
                regularised = partial(solve, **self.with_cones)
                yield unpacked(_with_scaled_linear_rows(regularised, data, self.linear_row_scale))
            else:
                yield unpacked(solve(data))
        except (cp.SolverError, ArithmeticError, ValueError) as error:
            raise SolverError("numerical failure") from error


def _has_cones(data: dict[str, Any]) -> bool:
    return bool(data["A"].shape[0] > data["dims"].zero + data["dims"].nonneg)


def _with_scaled_linear_rows(
    solve: Callable[[dict[str, Any]], Any], data: dict[str, Any], factor: float
) -> Any:
    """Clarabel's raw answer, which is found with the linear rows multiplied by `factor`.

    Non-linear cones need a regularised Newton system. That violates each row in proportion to its
    multiplier, and on precise data the LASSO's linear rows have multipliers of up to 1e8. Scaling
    those rows divides their regularisation by `factor` squared, and does not affect the cones.
    """
    scale = np.ones(len(data["b"]))
    scale[: data["dims"].zero + data["dims"].nonneg] = factor
    matrix = sparse.csc_array(sparse.diags_array(scale) @ data["A"])
    raw = solve(data | {"A": matrix, "b": scale * data["b"]})
    # Clarabel's answer is read-only, so the slacks and multipliers are scaled back in a copy.
    fields = {name: getattr(raw, name) for name in dir(raw) if not name.startswith("_")}
    return SimpleNamespace(**fields | {"s": raw.s / scale, "z": raw.z * scale})


def _with_rescaled_rows(
    rows: LinearRows, steps: Steps, time_limit: float, start: Iterate | None
) -> Iterator[tuple[Any, int, Iterate]]:
    deadline, (count, size) = time.perf_counter() + time_limit, rows.matrix.shape
    lengths = sparse.linalg.norm(rows.matrix, axis=1)
    lengths[lengths == 0] = 1.0
    iterate = start or Iterate(np.zeros(size), np.zeros(count), np.ones(count))
    for done in range(1, _MOST_SCALINGS + 1):
        scale = np.sqrt(iterate.penalty) / lengths
        with redirect_stdout(io.StringIO()):  # both libraries print their failures
            raw, x, y = steps(iterate, scale)
        if not np.isfinite(x).all():
            raise ArithmeticError
        is_active = rows.is_equality | (y > scale**2 * (rows.bound - rows.matrix @ x))
        most = _MOST_PENALTY * max(np.abs(y * lengths).max(), 1.0)
        penalty = np.clip(iterate.penalty * np.where(is_active, _RISE, _FALL), _LEAST_PENALTY, most)
        iterate, is_late = Iterate(x, y, penalty), time.perf_counter() > deadline
        if done % _SCALINGS_BETWEEN_ANSWERS == 0 or is_late:
            yield raw, done * _STEPS, iterate
        if is_late:
            return


def _osqp(data: dict[str, Any]) -> tuple[LinearRows, Steps]:
    import osqp

    matrix = sparse.csc_matrix(sparse.vstack([data["A"], data["F"]]))
    high, low = np.r_[data["b"], data["G"]], np.r_[data["b"], np.full(len(data["G"]), -np.inf)]
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(data["P"]),
        data["q"],
        matrix.copy(),
        low,
        high,
        **dict.fromkeys(("eps_abs", "eps_rel", "eps_prim_inf", "eps_dual_inf"), _NEVER),
        max_iter=_STEPS,
        rho=1.0,
        sigma=_PROXIMAL_WEIGHT,
        alpha=1.0,
        scaling=0,
        adaptive_rho=False,
        verbose=False,
    )

    def steps(start: Iterate, scale: Array) -> tuple[Any, Array, Array]:
        solver.update(Ax=matrix.data * scale[matrix.indices], l=scale * low, u=scale * high)
        solver.warm_start(x=start.x, y=start.y / scale)
        raw = solver.solve(raise_error=False)
        raw.y = scale * raw.y
        return raw, raw.x, raw.y

    return LinearRows(matrix, high, low == high), steps


def _scs(data: dict[str, Any]) -> tuple[LinearRows, Steps]:
    import scs
    from cvxpy.reductions.solvers.conic_solvers.scs_conif import dims_to_solver_dict

    matrix, cones = sparse.csc_matrix(data["A"]), dims_to_solver_dict(data["dims"])
    objective = {key: data[key] for key in ("P", "c") if key in data}

    def steps(start: Iterate, scale: Array) -> tuple[Any, Array, Array]:
        scaled = matrix.copy()
        scaled.data *= scale[matrix.indices]
        solver = scs.SCS(
            objective | {"A": scaled, "b": scale * data["b"]},
            cones,
            **dict.fromkeys(("eps_abs", "eps_rel", "eps_infeas"), _NEVER),
            max_iters=_STEPS,
            scale=1.0,
            rho_x=_PROXIMAL_WEIGHT,
            alpha=1.0,
            normalize=False,
            adaptive_scale=False,
            acceleration_lookback=0,
            verbose=False,
        )
        slack = scale * (data["b"] - matrix @ start.x)
        raw = solver.solve(warm_start=True, x=start.x, y=start.y / scale, s=slack)
        raw["y"], raw["s"] = scale * raw["y"], raw["s"] / scale
        return raw, raw["x"], raw["y"]

    return LinearRows(matrix, data["b"], np.arange(len(data["b"])) < data["dims"].zero), steps


_BACKENDS = {
    "clarabel": Backend(
        cp.CLARABEL,
        {
            "tol_gap_abs": 1e-13,
            "tol_gap_rel": 1e-13,
            "tol_feas": 1e-14,
            "static_regularization_constant": 1e-13,
            "equilibrate_enable": False,  # it would undo our own scaling
            "max_threads": 1,
            "accept_unknown": True,
        },
        "time_limit",
        lambda raw: (raw.x, raw.s, raw.z),
        with_cones={"static_regularization_constant": 1e-9, "max_step_fraction": 0.9},
        linear_row_scale=300.0,
        # A line may be far higher than a non-linear limit allows, which takes more regularisation.
        with_copy={"static_regularization_constant": 1e-8},
    ),
    "osqp": Backend(cp.OSQP, conic_point=lambda raw: (raw.x, None, raw.y), first_order=_osqp),
    "scs": Backend(
        cp.SCS,
        {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iters": 40_000},
        "time_limit_secs",
        lambda raw: (raw["x"], raw["s"], raw["y"]),
        _scs,
    ),
    "piqp": Backend(
        "PIQP",
        {
            "eps_abs": 1e-10,
            "eps_rel": 1e-11,
            "eps_duality_gap_abs": 1e-10,
            "eps_duality_gap_rel": 1e-10,
        },
    ),
    "highs": Backend("HIGHS", time_option="time_limit"),
}


@cache
def backend_named(name: str) -> Backend:
    """A back end that we have set up, or any other installed one with its own defaults."""
    backend = _BACKENDS.get(name.lower(), Backend(name.upper()))
    if backend.solver not in (installed := cp.installed_solvers()):
        known = listing(["admm", "admm-plain", *(solver.lower() for solver in installed)], most=30)
        raise InputError(f"The solver {name!r} is not installed. Available: {known}.")
    return backend


# -------------------------------------------------------------------------------------------------
# The optimality check for terms that exist only in CVXPY.
#
# We cannot form the dual of an arbitrary expression, so the check moves to the conic program that
# CVXPY compiled: minimise u.P u / 2 + c.u with A u + slack = b and the slack in a cone. The
# residuals, the cones and the gap are all recomputed here; the back end's status plays no part.


def judge_conic(
    data: dict[str, Any], point: tuple[Any, Any, Any] | None, objective: float
) -> Certificate:
    """Judge (u, slack, multipliers). Without them, or with a cone unknown to us, nothing passes."""
    dims = data["dims"]
    if point is None or dims.psd or getattr(dims, "pnd", None):
        return Certificate(objective, np.inf, np.inf)
    matrix, bound, linear = data["A"], data["b"], data["c"] if "c" in data else data["q"]
    if data.get("F") is not None:  # the form for QP solvers lists the inequalities apart
        matrix, bound = sparse.vstack([matrix, data["F"]]), np.r_[bound, data["G"]]
    u, dual = np.asarray(point[0]), np.array(point[2])
    exact_slack = bound - matrix @ u
    slack = exact_slack.copy() if point[1] is None else np.array(point[1])
    slack[: dims.zero] = 0.0
    orthant = slice(dims.zero, dims.zero + dims.nonneg)
    slack[orthant], dual[orthant] = np.maximum(slack[orthant], 0.0), np.maximum(dual[orthant], 0.0)
    # In a second-order cone, the back end's slack drifts away from that of u, which alone counts.
    second_order = slice(orthant.stop, orthant.stop + sum(dims.soc))
    slack[second_order] = exact_slack[second_order]
    tips, radii = _tips_and_radii(slack[second_order], dims.soc)
    slack[second_order][tips] = np.maximum(slack[second_order][tips], radii)

    infeasibility = np.abs(slack - exact_slack)
    stationarity = linear + matrix.T @ dual + (data["P"] @ u if "P" in data else 0.0)
    gap = abs(slack @ dual) + np.abs(dual) @ infeasibility
    gap += np.abs(stationarity) @ (np.abs(u) + np.abs(u).mean())
    lengths = np.sqrt(np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel())
    sizes = lengths * np.linalg.norm(u) + np.abs(bound)
    # A row of zeros, such as rho at omega = 0, is measured against the other slacks.
    violation = (infeasibility / np.where(sizes > 0, sizes, np.abs(slack).max())).max()
    outside = _outside_cones(dims, slack[orthant.stop :], dual[orthant.stop :])
    return Certificate(
        objective, float(gap / max(abs(objective), 1e-300)), float(max(violation, outside))
    )


def _tips_and_radii(vector: Array, sizes: list[int]) -> tuple[Indices, Array]:
    """Where each second-order cone begins in `vector`, and the length of its other entries."""
    lengths = np.array(sizes, dtype=int)
    tips, squares = np.cumsum(lengths) - lengths, vector**2
    squares[tips] = 0.0
    return tips, np.sqrt(np.add.reduceat(squares, tips))


def _outside_cones(dims: Any, slack: Array, dual: Array) -> float:
    """How far the slack lies outside its non-linear cones, or the multipliers outside theirs."""
    worst, start = 0.0, sum(dims.soc)
    for vector in (slack[:start], dual[:start]):
        tips, radii = _tips_and_radii(vector, dims.soc)
        worst = (radii / np.maximum(vector[tips], 1e-300) - 1).max(initial=worst)
    slack, dual = slack[start:].reshape(-1, 3), dual[start:].reshape(-1, 3)
    # Both dual cones are linear images of the primal ones.
    a, b, c = dual[: dims.exp].T
    exponential = np.vstack([slack[: dims.exp], np.column_stack([a - b, -a, c])])
    alpha = np.asarray(dims.p3d, dtype=float)
    shares = np.column_stack([alpha, 1 - alpha, np.ones(len(alpha))])
    power, alpha = np.vstack([slack[dims.exp :], dual[dims.exp :] / shares]), np.tile(alpha, 2)
    x, y, z = exponential.T
    y = np.maximum(y, 1e-300)
    excess = np.minimum(y * np.exp(x / y) - z, np.where(z > 0, x - y * np.log(z / y), np.inf))
    excess = np.r_[np.maximum(excess, -exponential[:, 1]), -power[:, :2].min(axis=1)]
    x, y, z = np.abs(power).T
    excess = np.r_[excess, z - x**alpha * y ** (1 - alpha)]
    size = np.abs(np.vstack([exponential, power])).max(initial=1e-300)
    return float(max(worst, excess.max(initial=0.0) / size))
