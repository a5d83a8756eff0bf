"""A program that follows the manual of the last release keeps working."""

import doctest
import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pages import code_of, run_page
from support import FIXTURES, ROOT

import cvxspm

pytestmark = pytest.mark.slow

LAST = FIXTURES / "release-3"
# The breaks that the changelog lists, as far as an example meets them:
# {page or docstring: (its old code, the code after the upgrade step)}.
UPGRADES = {
    "continuum.md": (
        """    (estimate,) = result.linear(correlator)
    low, high = result.tables["bounds"].loc[0, ["bias_low", "bias_high"]]
    values.append(estimate + (low + high) / 2 + (high - low) / 2 * shared_bias)
""",
        "    values.append(result.bounds[0].linear.correlated(correlator))\n",
    ),
    "cvxspm.Result.linear": (
        "result.linear(data).shape\n(200, 2)",
        "[one.linear.correlated(data).shape for one in result.bounds]\n[(200,), (200,)]",
    ),
}
# What the manual shows of each folder: keys of the summary by their paths, and columns by table.
SHOWN = {
    "fit": {
        "summary": """verdict warnings status gap violation constraints chi2 chi2_floor
            chi2_expected n_data n_independent omega_reach lambda positivity weights sv_cut modes
            scale components partner settings input versions checksums states gaps
            peak term_effects/active term_effects/chi2_cost multiscale/peak_probability
            multiscale/further_peaks multiscale/lower_peaks multiscale/ripples
            multiscale/components multiscale/peak/position multiscale/peak/position_gev
            multiscale/peak/low95 multiscale/peak/high95 multiscale/peak/low95_gev
            multiscale/peak/high95_gev multiscale/peak/weight multiscale/peak/width""",
        "spectrum": """omega rho rho_error rho_over_omega rho_over_omega_error rho_over_omega_t
            rho_over_omega_t_error rho_multiscale rho_low68 rho_high68 rho_low95 rho_high95""",
        "correlator": "pull decorrelated_pull",
        "states": "position error low95 high95 weight gap rest_above only_upper_limit",
        "draws": "share_of_mean",
        **dict.fromkeys(["functionals", "joint", "gaps", "single_draws"], ""),
        **dict.fromkeys(["lambda_path", "singular_values"], ""),
    },
    "fit-with-partner": {
        "partner_states": "position low95 high95",
        "partner_gaps": "",
    },
    "fit-of-the-paper": {"summary": "peak/position", "correlator": "low_ratio", "systematics": ""},
    "matrix": {"states": "position error Z_0 Z_1", "spectrum": "rho rho_0_1"},
    "bounds": {
        "bounds": "lower upper status linear linear_error bias_low bias_high low95 high95",
        **dict.fromkeys(["kernels", "coefficients", "joint"], ""),
    },
    "profile": {
        "summary": " ".join(
            f"parameters/position/{key}"
            for key in ("best", "low", "high", "low_is_open", "high_is_open")
        ),
        "profile": "chi2 p",
        **dict.fromkeys(["curves", "region"], ""),
    },
    "thermal": {
        "summary": "p_same p_same_with_transport peak_weight",
        "ratios": "ratio_difference ratio_midpoint",
        "spectrum": "rho_cold rho_hot rho_seen",
        "bounds": "lower upper",
    },
    "transport": {"transport": "determined", "heights": "allowed"},
    "crosscheck": {"convergence": ""},
    "comparison": {"sparse_spectrum": "rho", "mem_spectrum": "rho"},
    "closure": {"summary": "true_peak mean_peak peak_scatter true_height mean_height multiscale"},
    "campaign/comparison": {"peaks": "channel peak_median peak_low95 peak_high95 stable_high95"},
    "series/comparison": {
        "peaks": "p_same cold_peak_median change_lower tied_shift_upper temperature_mev"
    },
    "thermal-with-state": {
        "summary": "state/tied/parameters state/tied/p_unchanged state/tied/finding state/free",
        **dict.fromkeys(["profile", "curves", "region", "profile_free", "region_free"], ""),
    },
    "mock": {"truth": "omega rho"},
}


def upgraded(name, text):
    old, new = UPGRADES.get(name, ("", ""))
    assert old in text
    return text.replace(old, new)


def is_in_todays_manual(page):
    """If so, test_docs.py runs it."""
    today = ROOT / page.name if page.name == "README.md" else ROOT / "docs" / page.name
    old = code_of(page)
    return today.exists() and code_of(today)[: len(old)] == old


def examples_in(text):
    return [(one.source, one.want) for one in doctest.DocTestParser().get_examples(text)]


def todays_docstring(name):
    item = cvxspm
    for part in name.split(".")[1:]:
        item = getattr(item, part, None)
    return (item and item.__doc__) or ""


_, *_PARTS = re.split(r"(?m)^## (.*)\n", (LAST / "manual" / "docstrings.txt").read_text())
DOCSTRINGS = dict(zip(_PARTS[::2], _PARTS[1::2], strict=True))
CHANGED_PAGES = [page for page in sorted(LAST.glob("manual/*.md")) if not is_in_todays_manual(page)]
CHANGED_DOCSTRINGS = [
    name
    for name, text in DOCSTRINGS.items()
    if examples_in(text) != examples_in(todays_docstring(name))
]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", CHANGED_PAGES, ids=lambda page: page.name)
def test_the_code_of_a_page_still_runs(page, command):
    def run(arguments):
        status, _, error = command(*arguments)
        assert status == 0, f"{arguments}: {error}"

    Path(page.name).write_text(upgraded(page.name, page.read_text()))
    run_page(Path(page.name), run)


@pytest.mark.parametrize("name", CHANGED_DOCSTRINGS)
def test_the_example_of_a_docstring_still_runs(name):
    names = {"cvxspm": cvxspm, "Correlator": cvxspm.Correlator}
    text = upgraded(name, DOCSTRINGS[name])
    test = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.failed == 0 < outcome.attempted


def keys_of(value, path=""):
    """The path of every key, at any depth."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, path)}
    if not isinstance(value, dict):
        return set()
    return {path + key for key in value}.union(
        *(keys_of(item, f"{path}{key}/") for key, item in value.items())
    )


def names_in(folder, table):
    if table == "summary":
        return keys_of(json.loads((folder / "summary.json").read_text()))
    return set(pd.read_csv(folder / f"{table}.csv"))


@pytest.mark.parametrize("folder", SHOWN)
def test_the_keys_and_columns_that_it_shows_are_still_written(folder, command):
    for path in filter(Path.is_file, LAST.iterdir()):
        shutil.copy(path, path.name)
    lines = Path("commands.txt").read_text().splitlines()
    (line,) = (line for line in lines if line.endswith(f"--out {folder.split('/')[0]}"))
    status, _, error = command(*shlex.split(line)[1:])
    assert status == 0, error
    for place in (LAST / folder, Path(folder)):
        for table, names in SHOWN[folder].items():
            assert set(names.split()) - names_in(place, table) == set(), (place, table)
