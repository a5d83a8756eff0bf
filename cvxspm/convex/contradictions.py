"""A solve that fails may have been asked for the impossible. If so, the terms are named."""

from cvxspm.common.errors import InputError, listing

from .problem import Model


def refuse_contradictions(model: Model) -> None:
    if not (model.declared or any(rows.is_constraint for rows in model.rows)):
        return
    from .reference.feasibility import conflicting_terms

    if names := conflicting_terms(model):
        advice = ", or try --positivity relaxed" if model.positivity == "strict" else ""
        spectrum = "spectrum" if model.positivity == "none" else "non-negative spectrum"
        raise InputError(
            f"Contradictory constraints: no {spectrum} satisfies {listing(map(repr, names))}. "
            f"Loosen or drop a term{advice}."
        )
