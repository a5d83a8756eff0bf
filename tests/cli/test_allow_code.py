"""The Python code that a run file or a campaign names runs only with --allow-code."""

from pathlib import Path

import numpy as np
import pytest

import cvxspm

HELPER = """
import numpy as np
open("ran", "w").close()
def f(omega):
    return np.exp(-omega)
def term(spectrum):
    return spectrum.rho[50] >= 0
"""
INPUT = 'input = { files = "g.txt", nt = 16 }\n'
SMALL = "[fit]\nomega_points = 101\nlambda_points = 10\nrefits = 2\n"
SETTINGS = ['[fit]\nkernel = "CODE"', '[fit]\nsolver = "CODE"']
TERM = '[[terms]]\nkind = "custom"\nfunction = "CODE"'
FUNCTIONAL = '[[functionals]]\nkind = "custom"\nweight = "CODE"'
BOTH_FORMS = pytest.mark.parametrize("code", ["helper.py:f", "helper:f"])


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("helper.py").write_text(HELPER)
    np.savetxt("g.txt", cvxspm.mock_correlator("above", nt=16, samples=40, seed=2).samples)


def assert_refused(outcome, code):
    status, _, error = outcome
    assert status == 2 and code in error and "--allow-code" in error
    assert not Path("ran").exists() and not Path("out").exists()


@BOTH_FORMS
@pytest.mark.parametrize("table", [*SETTINGS, TERM, FUNCTIONAL])
@pytest.mark.parametrize("task", ["fit", "bounds", "crosscheck"])
def test_a_run_file_needs_consent(command, task, table, code):
    Path("run.toml").write_text(INPUT + table.replace("CODE", code))
    assert_refused(command(task, "--run", "run.toml", "--out", "out"), code)


@BOTH_FORMS
@pytest.mark.parametrize(
    "table",
    [
        *SETTINGS,
        TERM,
        '[[runs]]\nvary.kernel = ["k0", "CODE"]',
        '[[runs]]\nterms = [{ kind = "custom", function = "CODE" }]',
        '[[runs]]\nfit.solver = "CODE"\n[reference]\ninput.files = "g.txt"',
    ],
)
def test_a_campaign_needs_consent(command, table, code):
    Path("c.toml").write_text(f'{INPUT}[[runs]]\nname = "plain"\n{table.replace("CODE", code)}')
    assert_refused(command("batch", "c.toml", "--out", "out"), code)
    with pytest.raises(cvxspm.InputError, match="allow_code=True"):
        cvxspm.run_campaign("c.toml", "out")


@pytest.mark.parametrize("place", ["", "[fit]\n"])
def test_a_file_cannot_give_the_consent(command, place):
    Path("run.toml").write_text(
        f"{INPUT}{place}allow_code = true\n{TERM}".replace("CODE", "helper:f")
    )
    status, _, error = command("fit", "--run", "run.toml", "--out", "out")
    assert status == 2 and "unknown key 'allow_code'" in error and not Path("ran").exists()


def test_with_consent_the_code_runs(command):
    Path("run.toml").write_text(INPUT + SMALL + FUNCTIONAL.replace("CODE", "helper.py:f"))
    assert command("fit", "--run", "run.toml", "--allow-code", "--out", "out")[0] == 0
    assert len(cvxspm.load("out").tables["functionals"]) == 1


@pytest.mark.slow
def test_so_it_does_in_a_campaign(command):
    term = TERM.replace("CODE", "helper.py:term")
    Path("c.toml").write_text(f'{INPUT}{SMALL}errors = "none"\n{term}\n[[runs]]')
    assert command("batch", "c.toml", "--allow-code", "--jobs", 1)[0] == 0
    assert Path("ran").exists()


def test_code_in_a_flag_needs_no_consent(command):
    Path("run.toml").write_text(INPUT + SMALL)
    assert command("fit", "--run", "run.toml", "--functional", "helper:f", "--out", "out")[0] == 0
    assert Path("ran").exists()
