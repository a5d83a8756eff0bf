"""A solve that fails may have been asked for the impossible. If so, the terms are named."""

from cvxspm.common.errors import InputError, listing

from .problem import Structure


def refuse_contradictions(structure: Structure) -> None:
    if not (structure.declared or any(rows.is_constraint for rows in structure.rows)):
        return
    from .reference.solver import conflicting_terms

    if names := conflicting_terms(structure):
        advice = ", or try --positivity relaxed" if structure.positivity == "strict" else ""
        spectrum = "spectrum" if structure.positivity == "none" else "non-negative spectrum"
        raise InputError(
            f"Contradictory constraints: no {spectrum} satisfies {listing(map(repr, names))}. "
            f"Loosen or drop a term{advice}."
        )
