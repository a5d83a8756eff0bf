"""One fit of a correlator matrix, as numbers.

matrix -> its operators combined, and whitened -> draws of matrix amplitudes -> states
"""

from dataclasses import dataclass, fields, replace

from . import tuning
from .common.errors import InputError
from .common.options import flag
from .common.progress import Progress
from .convex.problem import names_of_penalties
from .convex.semidefinite.limits import Step, own_step
from .data.correlator import Correlator
from .data.matrix import CorrelatorMatrix
from .inference.matrix.draws import MatrixDraws, run_matrix_draws
from .inference.matrix.states import State, states_of
from .inference.multiscale.census import Census
from .model.expansion import plain_expansion
from .model.matrix import MatrixModel
from .model.whitened_data import WhitenedData
from .pipeline import prepare
from .settings import Settings
from .terms.catalogue import pieces_of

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
        notes = (*trace.notes, *whitened.widening)
        return replace(whitened, data=replace(whitened.data, notes=notes))

    model = MatrixModel.of(matrix, settings.data, settings.grid.kind, prepared)
    _require_linear_constraints(model)
    return model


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
            "--matrix does not apply with --kernel baryon. Fit the first half with --kernel exp "
            "and --tau-max, and then the other with --backward too."
        )


def _require_linear_constraints(model: MatrixModel) -> None:
    rows, declared = pieces_of(model.trace.terms, plain_expansion(model.trace).space)
    if penalties := names_of_penalties(rows, declared):
        raise InputError(
            f"The term {penalties[0]!r} is a penalty. Those shape only the IR curve, and a matrix "
            "has none. Drop it, or state it as a constraint."
        )
    if declared:
        raise InputError(
            f"The term {declared[0].name!r} is not linear, and --matrix takes only linear "
            "constraints. Restate it, or fit one entry with --element."
        )


def step_of(solver: object) -> Step:
    """Who solves the blocks."""
    if solver == "admm":
        return own_step
    from .convex.reference.semidefinite import reference_step

    return reference_step(solver if isinstance(solver, str) else "of your own")


def fit_matrix(model: MatrixModel, settings: Settings, progress: Progress) -> MatrixFit:
    count, step = (
        settings.drawing.draws or tuning.DRAWS_OF_A_MATRIX,
        step_of(settings.problem.solver),
    )
    draws = run_matrix_draws(model, step, count, settings.resampling.seed, progress)
    census = Census.of(draws.trace)
    return MatrixFit(draws, census, states_of(draws, census, settings.resampling.seed, progress))
