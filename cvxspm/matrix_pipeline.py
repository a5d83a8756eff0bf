"""One fit of a correlator matrix, as numbers.

matrix -> its operators combined, and whitened -> draws of matrix amplitudes -> states
"""

from dataclasses import dataclass, fields, replace

from . import tuning
from .common.errors import InputError, SolverError
from .common.options import flag
from .common.progress import Progress
from .convex.semidefinite.exchange import Step
from .convex.semidefinite.interior import interior_point
from .data.correlator import Correlator
from .data.matrix import CorrelatorMatrix
from .inference.matrix.draws import MatrixDraws, run_matrix_draws
from .inference.matrix.states import State, states_of
from .inference.multiscale.census import Census
from .model.matrix import MatrixModel
from .model.whitened_data import WhitenedData
from .pipeline import prepare
from .settings import Settings
from .terms.base import Term

# Of the method, the scan, the resampling and the report, these settings mean something here.
_HEEDED = ("solver", "seed")


@dataclass(frozen=True, eq=False)
class MatrixFit:
    draws: MatrixDraws
    census: Census
    states: list[State]


def set_up_matrix(matrix: CorrelatorMatrix, settings: Settings) -> MatrixModel:
    _refuse_what_does_not_apply(settings)
    binned = replace(settings, data=replace(settings.data, bin_size=1))

    def prepared(trace: Correlator) -> WhitenedData:
        whitened = prepare(replace(trace, notes=()), binned)
        # The trace's own covariance is not used, so nothing need be said of it.
        notes = (*trace.notes, *(note for note in whitened.data.notes if "widened" in note))
        return replace(whitened, data=replace(whitened.data, notes=notes))

    return MatrixModel.of(matrix, settings.data, settings.grid.kind, prepared)


def _refuse_what_does_not_apply(settings: Settings) -> None:
    values, declared = settings.values(), Settings.declared()
    groups = (
        settings.problem,
        settings.method,
        settings.scan,
        settings.resampling,
        settings.report,
    )
    names = [item.name for group in groups for item in fields(group) if item.name not in _HEEDED]
    for name in (*names, "oscillating", "free"):
        if values[name] not in (declared[name].default, "multiscale"):
            raise InputError(
                f"{flag(name)} does not apply with --matrix, whose spectrum is the mean of the "
                "draws. Drop one of the two."
            )
    if settings.grid.kind.partner:
        raise InputError(
            "--matrix does not apply with --kernel baryon. Fit each parity with --kernel exp."
        )
    for term in settings.all_terms():
        if type(term)._pieces is not Term._pieces:
            raise InputError(
                f"The term {term._name!r} speaks of a single spectrum, and does not apply with "
                "--matrix. Use zero_below, tail, transport or constant."
            )


def step_of(solver: object) -> Step:
    """Who solves the blocks."""
    if solver == "admm":
        return interior_point
    from .convex.reference.semidefinite import reference_step

    return reference_step(solver if isinstance(solver, str) else "of your own")


def fit_matrix(model: MatrixModel, settings: Settings, progress: Progress) -> MatrixFit:
    count, step = (
        settings.drawing.draws or tuning.DRAWS_OF_A_MATRIX,
        step_of(settings.problem.solver),
    )
    draws = run_matrix_draws(model, step, count, settings.resampling.seed, progress)
    if not draws.trace.are_enough:
        raise SolverError(f"Only {len(draws.trace)} of {draws.trace.tried} draws passed the check")
    census = Census.of(draws.trace)
    return MatrixFit(draws, census, states_of(draws, census, settings.resampling.seed, progress))
