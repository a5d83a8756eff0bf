from dataclasses import replace

import numpy as np
import pytest
from support import QUICK_FLAGS, hot, public

import cvxspm
from cvxspm.solvers import Admm


@pytest.fixture
def file(tmp_path):
    np.savetxt(tmp_path / "g.txt", hot(noise=1e-2).samples, header="Ntau=48")
    return tmp_path / "g.txt"


def test_every_solver_gets_a_row(command, file, tmp_path):
    status, out, _ = command(
        "crosscheck", file, *QUICK_FLAGS, "--solver", "absent", "--out", tmp_path / "out"
    )
    rows = cvxspm.load(tmp_path / "out").tables["crosscheck"].set_index("solver")
    assert status == 0
    assert list(rows.index) == ["admm", "admm-plain", "clarabel", "osqp", "scs", "absent"]
    assert list(rows["verdict"]) == ["optimal"] * 5 + ["failed"]
    assert rows["distance"].max() < 1e-3
    assert "The solver 'absent' is not installed." in out
    assert "agree: admm, admm-plain, clarabel, osqp, scs\n" in out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--only admm", "Only one answer is certified"),
        ("--only admm,gurobi", "Only one answer is certified"),
        ("--only admm,clarabell", "Did you mean 'clarabel'?"),
        ("--only admm,clarabel,opsq", "Did you mean 'osqp'?"),
    ],
)
def test_a_comparison_that_was_not_made_fails(command, file, tmp_path, flags, words):
    status, out, _ = command(
        "crosscheck", file, *QUICK_FLAGS, *flags.split(), "--out", tmp_path / "out"
    )
    assert (status, cvxspm.load(tmp_path / "out").status) == (3, "not_compared")
    assert words in out
    assert "agree" not in out


@pytest.mark.parametrize(
    ("name", "tau_min"), [("hpqcd/etas.data", 5), ("bielefeld/corr_pure.dat", None)]
)
def test_real_data_agree_where_they_are_seen(name, tau_min):
    result = cvxspm.crosscheck(
        cvxspm.read(public(name)), solvers=["admm", "clarabel"], tau_min=tau_min
    )
    assert result.status == "optimal"
    assert result.tables["crosscheck"]["distance"].max() < 1e-3


def test_whole_path():
    result = cvxspm.crosscheck(
        hot(), solvers=["admm", "clarabel"], whole_path=True, omega_points=201, lambda_points=5
    )
    assert result.status == "optimal"
    assert result.tables["crosscheck"].groupby("lambda").size().tolist() == [2] * 5


def test_disagreement_fails(command, file, monkeypatch):
    honest = Admm.solve
    monkeypatch.setattr(
        Admm,
        "solve",
        lambda *args: replace(solution := honest(*args), r=1.01 * solution.r),
    )
    status, out, _ = command(
        "crosscheck", file, "--omega-points", 201, "--lambda", 100, "--only", "admm,clarabel"
    )
    assert status == 3
    assert "both certified, but differ" in out


def test_no_certified_answer_fails(command, file, tmp_path):
    status, out, _ = command(
        "crosscheck",
        file,
        "--positivity",
        "strict",
        "--lambda",
        1,
        "--only",
        "osqp,absent",
        "--time-limit",
        0.05,
        "--out",
        tmp_path / "out",
    )
    assert status == 3
    assert "No answer is certified" in out


@pytest.mark.parametrize("whole_path", [False, True])
def test_convergence_is_recorded_from_a_cold_start(whole_path, tmp_path):
    settings = {"positivity": "strict", "omega_points": 401, "lambda_points": 5, "time_limit": 1e6}
    solvers = ["admm-plain", "clarabel"]
    result = cvxspm.crosscheck(hot(), solvers=solvers, whole_path=whole_path, **settings)
    result.save(tmp_path / "out")
    table = cvxspm.load(tmp_path / "out").tables["convergence"]
    plain, fixed, end = (table[table["solver"] == n] for n in (solvers[0], "fixed-mu", solvers[1]))
    alone = cvxspm.crosscheck(hot(), solvers=solvers[:1], lam=result.summary["lambda"], **settings)

    assert plain["step"].iloc[-1] == alone.tables["crosscheck"]["iterations"][0]
    assert plain["seconds"].is_monotonic_increasing
    for column in ("gap", "primal_residual", "dual_residual"):
        assert plain[column].iloc[-1] < 1e-3 * plain[column].iloc[0]
    assert plain["objective"].iloc[-1] == pytest.approx(end["objective"].item(), rel=1e-6)
    assert result.summary["fixed_mu"] == 1e4
    assert fixed["step"].iloc[-1] > 10 * plain["step"].iloc[-1]
    labels = [text.get_text() for text in result.plot().legends[0].get_texts()]
    assert labels == [*solvers, "fixed μ = 10000", "tolerance"]


def test_solvers_without_a_history_get_no_panels_of_convergence():
    figure = cvxspm.crosscheck(hot(), solvers=["admm", "clarabel"], omega_points=201).plot()
    assert len(figure.axes) == 2 and len(figure.axes[0].get_legend().get_texts()) == 2
