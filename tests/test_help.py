"""What `help`, editors and `--help` show."""

import inspect
import keyword
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from cvxspm_cli.main import cli
from support import hot

import cvxspm
from cvxspm.keywords import FitKeywords, ReadKeywords
from cvxspm.readers.options import ReadOptions
from cvxspm.results.figures.view import View
from cvxspm.settings import Settings


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("fit", cvxspm.reconstruct),
        ("bounds", cvxspm.bounds),
        ("closure", cvxspm.closure),
        ("profile", cvxspm.profile),
    ],
)
def test_each_flag_is_a_keyword_of_the_task_or_of_read(name, function):
    keywords = {*inspect.signature(function).parameters, "matrix"}
    keywords |= {*FitKeywords.__annotations__, *ReadKeywords.__annotations__}
    own = {"files", "out", "overwrite", "run_file", "term_texts", "partner", "functional"}
    own |= {"gaussian", "lorentzian", "window", "transport", "step", "r_ratio", "a_mu", "charges"}
    own |= {"verbose", "allow_code", "sets", "methods"}
    assert {parameter.name for parameter in cli.commands[name].params} - own <= keywords


def test_the_signature_of_plot_is_that_of_its_options():
    parameters = inspect.signature(inspect.unwrap(cvxspm.Result.plot)).parameters
    written = {name: parameter.default for name, parameter in list(parameters.items())[3:]}
    assert written == {name: option.default for name, option in View.declared().items()}


@pytest.mark.parametrize(
    ("wrong", "right"),
    [("lamda", "lam"), ("lambda_", "lam"), ("taumin", "tau_min")],
)
def test_a_suggestion_is_a_keyword_that_python_takes(wrong, right):
    with pytest.raises(cvxspm.InputError, match="Did you mean") as caught:
        cvxspm.reconstruct(hot(), **{wrong: 1})
    suggested = re.search(r"Did you mean '(.*)'", str(caught.value))[1]
    assert suggested == right and not keyword.iskeyword(suggested)


def test_a_keyword_of_read_is_sent_there():
    with pytest.raises(cvxspm.InputError, match=r"give it to read\(\)"):
        cvxspm.reconstruct(hot(), nt=48)


def test_a_type_checker_knows_the_keywords(tmp_path):
    api = pytest.importorskip("mypy.api")
    lines = [
        "import cvxspm",
        "data = cvxspm.read('a.txt', nt=48).window(2)",
        "cvxspm.reconstruct(data, kernel='k1', omega_max='9GeV').plot(xlim=(0, 1))",
        "cvxspm.reconstruct(data, kernl='k1')",
        "cvxspm.reconstruct(data, kernel='k2')",
        "cvxspm.load('a').plot(width='wide')",
    ]
    (tmp_path / "script.py").write_text("\n".join(lines))
    root = Path(cvxspm.__file__).parents[1]
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {root}\ncache_dir = {tmp_path}/cache\nfollow_imports = silent\n"
        "no_site_packages = True\nignore_missing_imports = True\n"
    )
    report = api.run(["--config-file", str(tmp_path / "mypy.ini"), str(tmp_path / "script.py")])[0]
    assert re.findall(r"script.py:(\d): error", report) == ["4", "5", "6"], report


def test_the_help_of_fit_starts_with_an_example_and_few_flags(command):
    sections = re.split(r"^(\S.*):\n", command("fit", "--help")[1], flags=re.MULTILINE)
    flags = {
        title: re.findall(r"^  (--[\w-]+)", body, re.MULTILINE)
        for title, body in zip(sections[1::2], sections[2::2], strict=True)
    }
    assert list(flags)[:2] == ["Example", "Start here"]
    assert {"--out", "--nt", "--tau-min"} <= {*flags["Start here"]} and len(flags["Start here"]) < 9
    assert max(map(len, flags.values())) <= 16
    every = [name for parameter in cli.commands["fit"].params for name in parameter.opts]
    listed = [name for names in flags.values() for name in names]
    assert sorted(listed) == sorted(name for name in every if name.startswith("--"))


@pytest.mark.parametrize("name", cli.commands)
def test_the_example_of_each_command_parses(name):
    command = cli.commands[name]
    words = shlex.split(command.example)
    assert words[:2] == ["cvxspm", name] and command.make_context(name, words[2:]).params


@pytest.mark.slow
def test_the_shell_completes_flags_and_choices():
    def completed(line):
        words = {"COMP_WORDS": line, "COMP_CWORD": str(len(line.split()) - 1)}
        environment = os.environ | words | {"_CVXSPM_COMPLETE": "bash_complete"}
        script = Path(sys.executable).with_name("cvxspm")
        return subprocess.check_output([script], env=environment, text=True).split()

    assert completed("cvxspm fit --tau-m") == ["plain,--tau-min", "plain,--tau-max"]
    assert completed("cvxspm fit --kernel f") == ["plain,fermion"]


def test_the_summary_labels_systematic_errors_and_does_not_alarm():
    data = cvxspm.mock_correlator("below", nt=96, noise=1e-5)
    text = " ".join(str(cvxspm.reconstruct(data, systematics=True, omega_points=2001)).split())
    assert re.search(r"first peak [\d.]+\(\d+\) \(stat\) \+\S+ -\S+ \(syst\)", text)
    assert text.count("chi^2") == 1 and "e+0" not in text.replace("0.0e+00", "")


def test_editors_know_exactly_the_keywords_that_are_taken():
    assert set(FitKeywords.__annotations__) == {*Settings.declared(), "terms"}
    assert {*ReadKeywords.__annotations__, "matrix"} == set(ReadOptions.declared())
