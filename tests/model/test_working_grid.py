"""At the default settings, the many solves run on a working grid. The answer is the full grid's."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support import distance, expansion_of, hot

import cvxspm
from cvxspm import terms, tuning
from cvxspm.convex.make_solver import make_solver
from cvxspm.model.working_grid.coarse_model import CoarseModel
from cvxspm.model.working_grid.nodes import pilots_of, place_nodes

pytestmark = pytest.mark.slow

COLD = cvxspm.mock_correlator("below", nt=64, noise=1e-4, samples=150, seed=3)
HEIGHT = "rho/omega^2"
RISING = terms.Monotonic(of=HEIGHT, start=0.3, stop=2)


def curving_up(spectrum):
    return cp.diff(spectrum.rho[(spectrum.omega > 0.3) & (spectrum.omega < 2)], 2) >= 0


@pytest.mark.parametrize(
    ("term", "tau_min"),
    [(RISING, 1), (curving_up, 1), (terms.TotalVariation(3.0), 4), (terms.Envelope(upper=1.0), 6)],
)
def test_the_spectrum_is_that_of_the_full_grid(term, tau_min):
    common = {"terms": term, "tau_min": tau_min, "lambda_points": 16, "errors": "none"}
    default = cvxspm.reconstruct(COLD, **common)
    full = cvxspm.reconstruct(COLD, omega_points=8001, **common)
    assert default.status == full.status == "optimal"
    assert full.summary["working_grid"] is None
    assert default.summary["working_grid"]["points"] < 700
    assert "adapted" in default.details()
    assert default.summary["lambda"] == full.summary["lambda"]
    assert default.summary["objective"] == pytest.approx(full.summary["objective"], rel=1e-6)
    assert distance(default.spectrum["rho"], full.spectrum["rho"]) < 1e-3


def test_the_errors_are_those_of_the_full_grid():
    # A term that cannot act changes only the solver's way: the plain fit is exact on all points.
    data, idle = hot(noise=1e-4, samples=100), terms.Envelope(upper=100.0)
    plain, thinned = cvxspm.reconstruct(data), cvxspm.reconstruct(data, terms=idle)
    assert plain.summary["working_grid"] is None
    assert thinned.summary["working_grid"]
    assert not thinned.warnings
    assert distance(thinned.spectrum["rho_error"], plain.spectrum["rho_error"]) < 0.1
    for name in ("error", "weight_error"):
        assert thinned.summary["peak"][name] == pytest.approx(plain.summary["peak"][name], rel=0.15)


def test_a_back_end_gets_it_too():
    common = {"lambda_points": 16, "errors": "none", "positivity": "relaxed"}
    ours, theirs = (cvxspm.reconstruct(COLD, solver=s, **common) for s in ("admm", "clarabel"))
    assert theirs.summary["working_grid"]
    assert distance(theirs.spectrum["rho"], ours.spectrum["rho"]) < 1e-3


def test_a_grid_that_is_too_coarse_is_refined_or_given_up(monkeypatch):
    common = {"terms": RISING, "lambda_points": 5, "errors": "none", "positivity": "relaxed"}
    monkeypatch.setattr(tuning, "WORKING_POINTS", (20, 300))
    refined = cvxspm.reconstruct(COLD, **common)
    assert refined.summary["working_grid"]["points"] > 300
    monkeypatch.setattr(tuning, "WORKING_POINTS", (20,))
    given_up = cvxspm.reconstruct(COLD, **common)
    assert given_up.summary["working_grid"] is None
    assert distance(given_up.spectrum["rho"], refined.spectrum["rho"]) < 1e-3


def test_the_preset_is_solved_as_given():
    result = cvxspm.reconstruct(hot(), preset="paper", lam=1e3, max_steps=5, errors="none")
    assert result.summary["working_grid"] is None


def test_a_run_file_repeats_it_and_a_flag_overrules_it(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("data.txt", hot().samples, header="Ntau=48")
    flags = ["--term", "ridge:strength=1", "--lambda", 300, "--errors", "none"]
    assert command("fit", "data.txt", *flags, "--out", "a")[0] == 0
    assert command("fit", "--run", "a/run.toml", "--out", "b")[0] == 0
    assert command("fit", "--run", "a/run.toml", "--omega-points", 8001, "--out", "c")[0] == 0
    first, second, third = (cvxspm.load(name).summary["working_grid"] for name in "abc")
    assert first == second
    assert (first["points"] < 700, third) == (True, None)


def in_range(spectrum):
    return spectrum.rho[(spectrum.omega > 0.2) & (spectrum.omega < 3)]


@pytest.mark.parametrize(
    ("penalty", "is_shortened"),
    [
        (lambda s: cp.norm2(in_range(s)), True),
        (lambda s: cp.norm1(in_range(s) - 1), True),
        (lambda s: cp.pnorm(in_range(s), 3), True),
        (lambda s: cp.max(in_range(s)), True),
        (lambda s: cp.sum_squares(cp.diff(in_range(s))), True),
        (lambda s: cp.tv(in_range(s)), True),
        (lambda s: s.integral(cp.huber(s.rho) - 2 * cp.entr(s.rho + 1)), True),
        (lambda s: s.omega @ cp.square(s.rho) + cp.square(s.correlator[3]), True),
        (lambda s: cp.sum_largest(in_range(s), 100), False),
    ],
)
def test_a_users_expression_keeps_its_value(penalty, is_shortened):
    expansion = expansion_of(hot(), "relaxed", terms=penalty)
    model, (smooth, _) = expansion.model, (pilots := pilots_of(expansion))
    nodes = place_nodes(model, pilots, 200)
    coarse = CoarseModel.of(model, nodes)
    on_nodes = cp.Variable(len(nodes), value=smooth[nodes] / coarse.lift[nodes].diagonal())
    (short,), _ = coarse.model.declared[0].build(on_nodes, None, None)
    (full,), _ = model.declared[0].build(cp.Variable(len(smooth), value=smooth), None, None)
    assert short.value == pytest.approx(full.value, rel=0.01)
    assert (longest_part(short) < 400) == is_shortened


def longest_part(expression):
    return max(
        [0 if expression.is_constant() else expression.size, *map(longest_part, expression.args)]
    )


def test_a_users_cone_and_own_variable_carry_over():
    def capped(spectrum):
        top = cp.Variable()
        return [cp.square(in_range(spectrum)) <= top, top, cp.SOC(top, spectrum.rho[[400, 800]])]

    expansion = expansion_of(hot(), "relaxed", terms=capped, omega_points=2001)
    problem, model = expansion.trial_problem(), expansion.model
    coarse = CoarseModel.of(model, place_nodes(model, pilots_of(expansion), 200))
    free, full, short = (
        make_solver("clarabel").solve(posed).verdict.objective
        for posed in (
            replace(problem, model=replace(model, declared=())),
            problem,
            coarse.problem(problem),
        )
    )
    assert abs(short - full) < 0.02 * (full - free)
