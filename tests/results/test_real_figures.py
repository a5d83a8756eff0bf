"""The figures and the text on data like real ones: sharp states, and correlated noise."""

import numpy as np
import pytest
from support import public

import cvxspm
from cvxspm.answers.diagnostics import diagnostic, judgement
from cvxspm.results.result import result_from


@pytest.fixture(scope="module")
def eta_s():
    data = cvxspm.read(public("hpqcd/etas.data"), nt=64)
    return cvxspm.reconstruct(data, tau_min=3, draws=60, refits=0, lambda_points=30)


def test_decorrelated_residuals_add_up_to_chi2_and_show_no_waves(eta_s):
    table = eta_s.tables["correlator"]
    plain, drawn = table["pull"], table["decorrelated_pull"]
    summary = eta_s.summary
    assert (drawn**2).mean() == pytest.approx(summary["chi2"] / summary["chi2_expected"])
    assert abs(drawn.autocorr()) < 0.3 < 0.6 < plain.autocorr()
    (axes,) = (
        one for one in eta_s.plot(verbose=True).axes if one.get_ylabel() == "decorrelated residual"
    )
    assert axes.lines[0].get_ydata() == pytest.approx(drawn.to_numpy())


def height_beyond(line, start):
    x, y = line.get_data()
    return np.nanmax(y[(x > start) & (x < line.axes.get_xlim()[1])]) / line.axes.get_ylim()[1]


@pytest.mark.parametrize("view", [{}, {"xlim": (0, 2)}, {"quantity": "rho"}])
def test_what_follows_a_sharp_state_can_be_seen_and_the_state_has_its_weight(eta_s, view):
    (axes,) = eta_s.plot(spectrum_only=True, **view).axes
    (mean,) = (line for line in axes.lines if line.get_label() == "mean of the draws")
    assert 0.2 < height_beyond(mean, 0.8) < 1
    assert [text.get_text() for text in axes.texts] == ["0.0477"]


def test_a_normalised_overlay_shows_every_curve(eta_s):
    faint = result_from(
        eta_s.summary,
        {"spectrum": eta_s.spectrum.apply(lambda c: c * (1 if c.name == "omega" else 1e-4))},
    )
    heights = {
        normalise: [
            height_beyond(line, 0.8)
            for line in eta_s.plot(beside=faint, normalise=normalise).axes[0].lines
            if line.get_gid()
        ]
        for normalise in (False, True)
    }
    assert heights[False][1] < 0.01 and 0.2 < heights[True][1] == pytest.approx(heights[True][0])


def test_a_title_gives_the_chi2_that_is_poor_and_fits_the_figure(eta_s):
    warning = "The draws fit poorly: their mean has chi^2 = 158.9. Do not trust the band."
    summary = (
        eta_s.summary
        | judgement([diagnostic("poor_draws", warning)])
        | {"name": "W" * 30 + "x" * 99}
    )
    figure = result_from(summary, eta_s.tables).plot()
    title = figure.get_suptitle()
    assert "POOR FIT OF THE DRAWS" in title and "χ²" not in title
    figure.draw_without_rendering()
    assert figure.texts[0].get_window_extent().x0 > 0


def test_the_summary_is_short_and_has_one_answer_for_each_assumption(eta_s):
    brief, details = str(eta_s), eta_s.details()
    labels = [line[:12].strip() for line in brief.splitlines() if line[0] != " "]
    assert labels == ["verdict", "to quote", "assuming", "with no gap", "if isolated", "data"]
    assert len(brief.splitlines()) <= 12 and "IR curve" not in brief
    assert 'For a stable hadron, quote "if isolated"' in brief
    assert "in the IR curve" in details and "duality gap" in details


@pytest.mark.parametrize(
    ("file", "reading", "said"),
    [
        ("bielefeld/corr_pure.dat", {"nt": 64}, "with the errors widened"),
        ("jpsi/matrix_correlator_V1V1.json.gz", {"element": (0, 0)}, "the covariance shrunk by"),
    ],
)
def test_inspect_says_what_it_did_for_its_chi2(file, reading, said):
    assert said in " ".join(str(cvxspm.inspect(cvxspm.read(public(file), **reading))).split())
