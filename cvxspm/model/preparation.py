"""From a correlator to whitened data: the window, the noise, the kernels and their range."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator, CorrelatorMatrix
from cvxspm.data.covariance import Whitening
from cvxspm.data.diagnostics import lopsidedness
from cvxspm.physics.grid import GridOptions
from cvxspm.physics.kernels.kernel import Kernel, KernelType
from cvxspm.physics.kernels.own import at_abscissae
from cvxspm.readers.curves import read_frequencies
from cvxspm.terms import Constant
from cvxspm.terms.base import Term

from .entries import Entries
from .frequency_range import Shortfall, Survey, find_shortfall, lacking_constant
from .negative_amplitude import negative_amplitude
from .noise import Assumptions, noise_of
from .partner import with_likelier_sign
from .whitened_data import NO_FIT, POOR_FIT, WhitenedData, assembled
from .window import DataOptions, kernel_for, select_data, select_entries


def whiten_data(
    correlator: Correlator,
    options: DataOptions,
    grid: GridOptions,
    terms: Sequence[Term],
    assumptions: Assumptions,
) -> WhitenedData:
    """On the grid that was asked for; or, if no range was given and the data need it, a wider."""
    kind = kernel_for(correlator, grid.kind)
    data = select_data(correlator, options, kind, assumptions.positive)
    kind = with_likelier_sign(at_abscissae(kind, data.tau), data, options.covariance)
    grid = _with_file_read(grid)
    constants = [term for term in terms if isinstance(term, Constant)]
    survey = Survey(data, kind, grid.grid[0] if grid.is_own else grid.omega_min, constants)
    noise = noise_of(data, options.covariance, survey, assumptions)
    fault = _folding_fault(correlator, data, kind) if kind.symmetric else None
    may_lack_one = assumptions.positive and not constants
    if may_lack_one and (lacking := lacking_constant(data, kind, options.covariance)):
        fault = f"Re G tends to a constant, as a self-energy does. Give --term {lacking}."
    data = replace(data, notes=(*(note for note in data.notes if note != fault), *noise.notes))

    kernels = _kernels_on(grid, kind, data, noise.whitening)
    whitened = assembled(data, noise, kernels, terms, assumptions.positive)
    shortfall = _shortfall(whitened, survey, noise.size)
    if shortfall and assumptions.adaptive and shortfall.may_widen(grid):
        note = shortfall.note_of_widening()
        data = replace(data, notes=(*data.notes, note))
        wider = _kernels_on(replace(grid, omega_max=shortfall.enough), kind, data, noise.whitening)
        whitened, shortfall = assembled(data, noise, wider, terms, assumptions.positive), None
        whitened = replace(whitened, widening=(note,))
    may_have_one = may_lack_one and whitened.has_errors
    negative = _negative_amplitude(correlator, data, options, kind) if may_have_one else None
    return replace(whitened, shortfall=shortfall, fault=fault, negative_amplitude=negative)


def _negative_amplitude(
    correlator: Correlator, data: Correlator, options: DataOptions, kind: KernelType
) -> str | None:
    # An effective mass needs a kernel that is a plain exponential, or a folded one.
    if kind.own or (kind.thermal and not kind.symmetric):
        return None
    from_the_source = data
    if options.tau_min is not None:
        with suppress(InputError):  # the times before the window may have missing values
            from_the_source = select_data(correlator, replace(options, tau_min=None), kind)
    return negative_amplitude(from_the_source, kind, data.tau[0])


def whiten_matrix(
    matrix: CorrelatorMatrix,
    options: DataOptions,
    kind: KernelType,
    whiten: Callable[[Correlator], WhitenedData],
) -> WhitenedData:
    """`whiten` takes its trace, which is already folded and binned."""
    entries = Entries.of(select_entries(matrix, options, kind), options.covariance)
    whitened = whiten(replace(entries.trace, notes=()))
    # The trace's own covariance is not used, so nothing need be said of it.
    notes = (*entries.trace.notes, *whitened.widening)
    if entries.whitening.description == "modelled":
        notes += (
            f"{len(entries.flat.samples)} samples give no reliable covariance of {entries.count} "
            "points, so it was modelled. Its scale and the law of chi^2 come from held-out "
            "samples.",
        )
    return replace(whitened, data=replace(whitened.data, notes=notes), of_matrix=entries)


def _with_file_read(grid: GridOptions) -> GridOptions:
    if grid.grid_file is None:
        return grid
    frequencies = read_frequencies(Path(grid.grid_file))
    try:
        return replace(grid, grid=frequencies, grid_file=None)
    except InputError as error:
        raise InputError(f"{grid.grid_file}: {error.with_flags}") from error


def _folding_fault(correlator: Correlator, data: Correlator, kind: KernelType) -> str | None:
    both_halves = correlator.window(data.tau[0] - 1e-9, data.tau[-1] + 1e-9)
    lopsided = lopsidedness(both_halves, kind.antisymmetric)
    return lopsided.message if lopsided and lopsided.is_gross else None


def _kernels_on(
    grid: GridOptions, kind: KernelType, data: Correlator, whitening: Whitening
) -> tuple[Kernel, ...]:
    tau = kind.seen_at(data.tau, data.nt)[1]
    reference = tau[0] if grid.reference_time is None else grid.reference_time
    if reference > tau[-1]:
        raise InputError(f"--reference-time {reference:g} is after the last time, {tau[-1]:g}.")
    omega = grid.frequencies(tau[-1])
    return tuple(
        one.at(data.tau, data.nt, omega, reference, whitening.weights) for one in kind.each
    )


def _shortfall(whitened: WhitenedData, survey: Survey, noise: float) -> Shortfall | None:
    """On a lattice, only a misfit that more frequencies would cure asks for them."""
    omega = whitened.kernel.omega
    on_lattice = not (survey.kind.two_sided or np.any(whitened.data.tau % 1))
    fits = whitened.has_errors and not whitened.fit_test.rejects(POOR_FIT)
    if on_lattice and fits:
        return None
    found = find_shortfall(survey, whitened.whitening, (omega[0], omega[-1]), noise, on_lattice)
    if found and on_lattice and whitened.fit_test.exceeds(found.best_chi2, NO_FIT):
        return None
    return found
