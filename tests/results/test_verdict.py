"""Nothing that the verdict distrusts is stated: not in the text, the figure or the report."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import FIXTURES, hot, whitened_of

import cvxspm
from cvxspm import Correlator
from cvxspm.results.verdict import trouble_with

SMALL = {"omega_points": 801, "lambda_points": 20, "errors": "none", "draws": 40}


def all_that_is_shown(result):
    figure = result.plot()
    texts = [one.get_text() for one in figure.findobj(lambda one: hasattr(one, "get_text"))]
    return " ".join([str(result), result._repr_html_().split("data:image")[0], *texts])


def line():
    exact = np.cosh(0.5137 * (np.arange(17) - 16))
    return cvxspm.Correlator(exact * np.random.default_rng(0).normal(1, 1e-3, (99, 17)), nt=32)


def _short_range():
    tau = np.linspace(0, 4, 21)
    exact = np.cosh(2.5 * (tau - 2)) / np.cosh(5) / 2
    return cvxspm.Correlator(np.random.default_rng(0).normal(exact, 1e-2, (99, 21)), tau, nt=4)


@pytest.mark.parametrize(
    ("data", "settings", "trouble"),
    [
        (line, {"kernel": "exp"}, "DO NOT USE"),
        (hot, {"lam": 1e12}, "POOR FIT"),
        (hot, {"draws": 10}, "TOO FEW DRAWS"),
        (_short_range, {"kernel": "fermion", "omega_max": 2.6}, "RANGE TOO SHORT"),
    ],
)
def test_a_fit_in_trouble_quotes_nothing(data, settings, trouble, tmp_path):
    cvxspm.reconstruct(data(), **SMALL | settings).save(tmp_path / "out")
    result = cvxspm.load(tmp_path / "out")
    assert result.summary["verdict"] == result.verdict == "do_not_quote"
    assert trouble_with(result.summary) == trouble
    assert str(result).startswith("DO NOT USE")
    shown = all_that_is_shown(result)
    assert (
        "to quote   " not in shown
        and "first peak at" not in shown
        and "highest peak at" not in shown
    )


def test_a_good_fit_is_quoted(example):
    assert example("cold").verdict == "quote"
    assert "to quote    first peak at 0.1" in all_that_is_shown(example("cold"))


def test_poor_draws_leave_the_bounds():
    wanted = cvxspm.functionals.gaussian(0.5, 0.2)
    result = cvxspm.bounds(hot(), wanted, **SMALL | {"draws": 10})
    assert result.verdict == "only_bounds" and str(result).startswith("ONLY BOUNDS")
    row = result.tables["bounds"].iloc[0]
    assert f"{row['upper']:.5g}" in str(result) and "[" not in str(result)


def test_a_folder_of_an_earlier_release_is_judged_too():
    old = cvxspm.load(FIXTURES / "release-2/fit-not-to-use")
    assert old.verdict == "do_not_quote" and old.diagnostics[0].code == "unusable_data"


def pair(factor=1.0, hot_spectrum="below"):
    cold, warm = (
        cvxspm.mock_correlator(cvxspm.mock_spectrum(name, 96), nt=nt, noise=1e-3, seed=nt)
        for name, nt in (("below", 96), (hot_spectrum, 32))
    )
    return cold, replace(warm, samples=factor * warm.samples)


@pytest.mark.parametrize(("factor", "tau_min"), [(1.5, 5), (0.95, 6), (1.5, 1)])
@pytest.mark.slow
def test_another_normalisation_is_no_change_of_the_spectrum(factor, tau_min):
    result = cvxspm.thermal(*pair(factor), tau_min=tau_min, **SMALL)
    assert result.verdict == "do_not_quote" and "normalisation" in result.warnings[0]
    assert "has changed" not in all_that_is_shown(result)


@pytest.mark.slow
def test_nor_does_a_small_true_change_hide_it():
    warm = cvxspm.mock_correlator("below", nt=32, noise=1e-3)  # its continuum depends on T
    result = cvxspm.thermal(
        pair()[0], replace(warm, samples=1.5 * warm.samples), tau_min=5, **SMALL
    )
    assert result.verdict == "do_not_quote" and "1.49 at the first time" in result.warnings[0]


@pytest.mark.slow
def test_nor_does_a_melted_state():
    result = cvxspm.thermal(*pair(1.2, "below-peakless"), **SMALL)
    assert result.verdict == "do_not_quote" and "1.2 at the first time" in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("hot_spectrum", ["above", "below-peakless"])
def test_a_true_change_is_still_reported(hot_spectrum):
    # The continuum of `above` is three times that of `below` up to the cutoff, like a wrong factor.
    known = {"same_normalisation": hot_spectrum == "above"}
    result = cvxspm.thermal(*pair(1.0, hot_spectrum), tau_min=5, **SMALL | known)
    assert result.verdict == "quote" and "has changed" in str(result)


@pytest.mark.slow
def test_cold_data_that_do_not_fit_alone_give_no_verdict():
    cold, warm = (one.fold().window(1) for one in pair())
    # Errors so small that chi^2 is poor, though not hopeless.
    floor = whitened_of(Correlator.from_mean(cold.mean, cold.tau, 96, errors=cold.errors)).floor
    errors = cold.errors * np.sqrt(floor.chi2 / stats.chi2.isf(0.003, len(cold.tau)))
    result = cvxspm.thermal(
        Correlator.from_mean(cold.mean, cold.tau, 96, errors=errors), warm, **SMALL
    )
    assert result.verdict == "do_not_quote"
    assert any("cold data well on their own" in warning for warning in result.warnings)
    shown = all_that_is_shown(result)
    assert "has changed" not in shown and "no verdict" in shown


def test_what_transport_cannot_determine_has_only_a_limit():
    result = cvxspm.transport(hot(), 2e-4, draws=40)
    assert result.verdict == "only_bounds"
    shown = all_that_is_shown(result)
    assert "It is below" in shown and "draws give" not in shown and "point: the draws" not in shown
    assert "median" in result.tables["transport"]


@pytest.mark.slow
def test_the_verdict_of_a_campaign_is_that_of_its_worst_run(tmp_path):
    np.savetxt(tmp_path / "g.txt", hot(samples=60).samples)
    (tmp_path / "c.toml").write_text(
        '[fit]\nerrors = "none"\nomega_points = 201\n'
        '[[runs]]\ninput = { files = "g.txt", nt = 48 }\nvary = { lambda = [10.0, 1e12] }\n'
    )
    result = cvxspm.run_campaign(tmp_path / "c.toml", tmp_path / "out", jobs=1)
    assert result.verdict == "do_not_quote"
    assert list(result.tables["peaks"]["verdict"]) == ["quote", "do_not_quote"]
    assert re.search(
        r"1 of 2 may be quoted</strong>.*<li>[^<]*lambda=1[^<]*Poor fit", result._repr_html_()
    )


def test_the_name_of_a_file_does_not_change_the_verdict(tmp_path):
    path = tmp_path / "Poor fit. Do not use.txt"
    np.savetxt(path, hot(samples=12).samples)
    result = cvxspm.reconstruct(cvxspm.read(path, nt=48), **SMALL)
    result.save(tmp_path / "out")
    assert result.verdict == cvxspm.load(tmp_path / "out").verdict == "quote"
