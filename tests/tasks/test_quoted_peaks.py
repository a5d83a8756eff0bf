"""Campaigns and `thermal` report the peak that `fit` says to quote, and name any other."""

import re
from pathlib import Path

import numpy as np
import pytest

import cvxspm

FIXTURES = Path(__file__).parents[1] / "fixtures"
SMALL = {"omega_points": 801, "lambda_points": 20, "refits": 2, "inverse_spacing": 6}
MASSES = {32: 0.495, 16: 0.48}


def heated(nt):
    def rho(omega):
        peak = 0.3 * np.exp(-(((omega - MASSES[nt]) / 0.01) ** 2) / 2)
        return peak + 0.038 * omega**2 * (omega > 0.7)

    return cvxspm.mock_correlator(rho, nt=nt, noise=3e-4, samples=150, seed=nt)


@pytest.mark.slow
def test_a_campaign_gives_the_intervals_of_its_fits(tmp_path):
    lines = ["[fit]", *(f"{name} = {value}" for name, value in SMALL.items())]
    for name, nt, draws in (("warm", 32, 40), ("hot", 16, 40), ("bare", 16, 0)):
        np.savetxt(tmp_path / f"{name}.txt", heated(nt).samples)
        lines += ["[[runs]]", f"name = '{name}'", f"fit.draws = {draws}"]
        lines += [f"input = {{files = '{name}.txt', nt = {nt}}}"]
    (tmp_path / "scan.toml").write_text("\n".join(lines))
    result = cvxspm.run_campaign(tmp_path / "scan.toml", tmp_path / "out", jobs=1)
    peaks, text = result.tables["peaks"].set_index("name"), str(result)
    assert not {"position", "position_gev", "error", "width"} & {*peaks}
    for name, nt in (("warm", 32), ("hot", 16)):
        row, fit = peaks.loc[name], cvxspm.load(tmp_path / "out" / peaks["folder"][name])
        (printed,) = (line for line in text.splitlines() if line.split()[:1] == [name])
        assert re.search(r"first peak.* = (.*? GeV)", str(fit))[1] in printed
        assert re.search(r"lowest state.* = (.*? GeV)", str(fit))[1] in printed
        assert not re.search(r"\d\(\d", printed)
        assert row["peak_low95_gev"] < 6 * MASSES[nt] < row["peak_high95_gev"]
        assert row["peak_low95_gev"] == fit.summary["multiscale"]["peak"]["low95_gev"]
        assert row["stable_only_upper_limit"] == fit.summary["states"][0]["only_upper_limit"]
        assert row["ir_position_gev"] == fit.summary["peak"]["position_gev"]
    assert "IR curve's peak" in text and "IR curve's peak" in result.plot().axes[0].get_title()


@pytest.mark.slow
def test_without_draws_thermal_quotes_no_peak():
    wanted = cvxspm.functionals.gaussian(0.5, 0.2)
    text = cvxspm.thermal(heated(32), heated(16), wanted, draws=0, **SMALL).details()
    assert "hot peak    none to quote without draws; the biased IR curve" in text
    assert text.count("if isolated") == 2


@pytest.mark.parametrize("release", ["format-1", "release-2"])
def test_an_earlier_campaign_is_shown_with_labels(release, tmp_path):
    old = cvxspm.load(FIXTURES / release / "campaign/comparison")
    assert "position_gev" in old.tables["peaks"]
    shown = "IR curve's peak" if release == "format-1" else "] GeV"
    assert shown in str(old)
    old.report(tmp_path / "old.html")
    page = (tmp_path / "old.html").read_text(encoding="utf-8")
    assert "<th>ir_position_gev</th>" in page
