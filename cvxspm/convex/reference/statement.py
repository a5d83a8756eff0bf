"""The model, stated in CVXPY. This is the reference that every solver is held against.

    here   the paper   meaning
    x      rho'        the IR coefficients
    y      G'          the whitened data in the IR basis
    s, v   S, V        the whitened kernel is U S V^T
    r      rho tilde   the spectrum on the grid

`programs.py` fills these statements with a problem's numbers, as they stand or rescaled, and adds
any terms.
"""

from typing import Any

import cvxpy as cp


def misfit(y: Any, s: Any, x: Any) -> Any:
    """chi^2 / 2, in the IR basis."""
    return cp.sum_squares(y - cp.multiply(s, x)) / 2


def unconstrained(misfit: Any, lam: Any, x: Any) -> cp.Problem:
    """The LASSO."""
    return cp.Problem(cp.Minimize(misfit + lam * cp.norm1(x)))


def strict(misfit: Any, lam: Any, v: Any, x: Any) -> cp.Problem:
    """The paper's problem: the LASSO, with a non-negative spectrum V x."""
    return cp.Problem(cp.Minimize(misfit + lam * cp.norm1(x)), [v @ x >= 0])


def relaxed(misfit: Any, lam: Any, gamma: Any, v: Any, x: Any, r: Any) -> cp.Problem:
    """The spectrum r may leave the basis, at a price. As gamma grows, this becomes `strict`."""
    outside_basis = gamma * cp.sum_squares(r - v @ x) / 2
    return cp.Problem(
        cp.Minimize(misfit + lam * cp.norm1(x) + outside_basis), [x == v.T @ r, r >= 0]
    )


def positive(residual: Any, cost: Any, amplitudes: list[Any], radius: float | None) -> cp.Problem:
    """The fit test, a draw or a bound, with  residual = b - A x  and  cost = c . x.

    `amplitudes` is one vector of numbers, or else a symmetric matrix for each column.
    """
    cones = [x >= 0 if x.ndim == 1 else x >> 0 for x in amplitudes]
    if radius is None:
        return cp.Problem(cp.Minimize(cp.sum_squares(residual) / 2 + cost), cones)
    return cp.Problem(cp.Minimize(cost), [cp.norm2(residual) <= radius, *cones])


def linear_estimate(missed: Any, noise: Any, trade: float) -> cp.Problem:
    """Hansen, Lupo and Tantalo's, with  missed = a (f - K^T g)  and  |noise|^2 = g^T C g."""
    return cp.Problem(cp.Minimize(trade**2 * cp.sum_squares(missed) + cp.sum_squares(noise)))
