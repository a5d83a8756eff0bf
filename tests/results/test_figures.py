"""What figures show, held against the tables; and that they can be read."""

import itertools
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import imread
from support import FIXTURES

import cvxspm
from cvxspm.results.result import result_from

pytestmark = pytest.mark.slow

KINDS = ["cold", "hot", "line", "unusable", "fermion", "matrix", "bounds", "closure"]
KINDS += ["comparison", "crosscheck", "thermal", "transport", "inspection", "campaign"]
KINDS += ["mass", "region"]


def legend_of(figure):
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    return [text.get_text() for legend in legends for text in legend.get_texts()]


def curves_of(axes):
    return [line for line in axes.lines if not line.get_label().startswith("_")]


def texts_of(figure):
    """The tick labels, axis labels, titles and legends that are drawn, each with its box."""
    figure.draw_without_rendering()
    found = [*figure.legends, *figure.texts]
    for axes in (each for main in figure.axes for each in (main, *main.child_axes)):
        found += [axes.get_legend(), axes.title]
        for axis in filter(lambda axis: axis.get_visible(), (axes.xaxis, axes.yaxis)):
            low, high = sorted(axis.get_view_interval())
            every = (*axis.get_major_ticks(), *axis.get_minor_ticks())
            ticks = [tick for tick in every if low <= tick.get_loc() <= high]
            found += [
                axis.label,
                *(label for tick in ticks for label in (tick.label1, tick.label2)),
            ]
    shown = [item for item in found if item and item.get_visible()]
    boxes = [(item, item.get_window_extent()) for item in shown]
    return [(item, box) for item, box in boxes if box.width > 0]


@pytest.mark.parametrize("name", KINDS)
def test_no_text_collides_or_leaves_the_figure(name, example):
    for view in [{"verbose": True}] + [{}, {"spectrum_only": True}] * bool(
        example(name)._spectra()
    ):
        figure = example(name).plot(**view)
        texts, page = texts_of(figure), figure.bbox.padded(1)
        assert len(texts) > 8
        assert [t for t, box in texts if not all(page.contains(*c) for c in box.corners())] == []
        pairs = itertools.combinations(texts, 2)
        assert [(a, b) for (a, one), (b, other) in pairs if one.padded(-1).overlaps(other)] == []


@pytest.mark.parametrize("ends", [(0.04, 0.35), (0.12, 0.19)])
def test_a_short_logarithmic_axis_has_true_labels(ends, example):
    figure = example("cold").plot(spectrum_only=True, units="lattice", log="x", xlim=ends)
    figure.draw_without_rendering()
    labels = [one for one in figure.axes[0].get_xticklabels(minor=True) if one.get_text()]
    values = [float(one.get_text()) for one in labels]
    assert len(values) > 2 and values == pytest.approx([one.get_position()[0] for one in labels])


@pytest.mark.parametrize(
    ("quantity", "factor"),
    [
        ("rho", lambda omega: 1),
        ("rho/omega", lambda omega: 1 / omega),
        ("rho/omega^2", lambda omega: omega**-2),
        ("rho/(omega T)", lambda omega: 64 / omega),
    ],
)
@pytest.mark.parametrize(("units", "scale"), [("lattice", 1), ("GeV", 20), ("MeV", 2e4), ("T", 64)])
def test_the_curve_and_the_band_are_those_of_the_table(quantity, factor, units, scale, example):
    result = example("cold")
    (axes,) = result.plot(spectrum_only=True, quantity=quantity, units=units).axes
    x, y = curves_of(axes)[0].get_data()
    row = result.spectrum.iloc[32]  # in the peak
    assert x[32] == pytest.approx(scale * row["omega"])
    assert y[32] == pytest.approx(factor(row["omega"]) * row["rho_multiscale"])
    corners = axes.collections[1].get_paths()[0].vertices
    edges = factor(row["omega"]) * row[["rho_low95", "rho_high95"]].to_numpy()
    np.testing.assert_allclose(np.unique(corners[corners[:, 0] == x[32], 1]), edges)
    assert axes.get_xlim()[0] < x[32] < axes.get_xlim()[1] and y[32] < axes.get_ylim()[1]
    assert units in axes.get_xlabel()


@pytest.mark.parametrize("name", ["cold", "thermal", "bounds", "campaign"])
def test_ranges_scales_and_labels_apply_to_an_overview_too(name, example):
    view = {"xlim": (1, 9), "ylim": (1e-3, 2), "log": "y", "xlabel": "$E$", "ylabel": "A"}
    figure = example(name).plot(units="GeV", title="Ours", **view)
    (axes,) = [axes for axes in figure.axes if axes.get_xlabel() == "$E$"]
    assert (axes.get_xlim(), axes.get_ylim()) == (view["xlim"], view["ylim"])
    assert (axes.get_yscale(), axes.get_ylabel()) == ("log", "A")
    assert figure.get_suptitle().startswith("Ours") and axes.xaxis.label.get_parse_math()


def test_it_draws_on_the_users_axes_in_their_style(example):
    before = dict(matplotlib.rcParams)
    figure = Figure(figsize=(5, 2))
    left, right = figure.subplots(1, 2)
    assert example("cold").plot(ax=left, beside=example("hot"), label=["a", "b"]) is figure
    assert [line.get_label() for line in curves_of(left)] == ["a", "b"] and not right.lines
    assert left.get_xlabel() == "ω (lattice units)"  # one of them has no scale
    assert list(figure.get_size_inches()) == [5, 2] and dict(matplotlib.rcParams) == before


def test_a_second_call_on_the_same_axes_keeps_their_units(example):
    axes = Figure().subplots()
    example("hot").plot(ax=axes, quantity="rho/omega", xlabel="E")  # in lattice units
    before = axes.get_xlim()
    example("cold").plot(ax=axes)  # which by itself would be in GeV
    first, second = curves_of(axes)
    assert first.get_color() != second.get_color() and axes.get_xlabel() == "E"
    row = example("cold").spectrum.iloc[32]
    wanted = [row["omega"], row["rho_multiscale"] / row["omega"]]
    assert list(second.get_xydata()[32]) == pytest.approx(wanted)
    assert axes.get_xlim()[1] >= before[1] and {"mock above", "mock below"} <= {
        *legend_of(axes.figure)
    }
    with pytest.raises(cvxspm.InputError, match="already show units lattice"):
        example("cold").plot(ax=axes, units="GeV")


def test_a_name_is_never_a_formula(example):
    result = example("cold")
    odd = result_from(result.summary | {"name": r"_a$\x$"}, result.tables)
    for figure in (
        odd.plot(title="$x$"),
        odd.plot(beside=result),
        odd.plot(ax=Figure().subplots()),
    ):
        figure.draw_without_rendering()  # it would fail on the formula
        assert any(r"_a\$\x\$" in text for text in (figure.get_suptitle(), *legend_of(figure)))


def test_a_spectrum_alone_ends_where_the_data_do():
    result = cvxspm.load(FIXTURES / "format-1" / "result")
    late = result_from(result.summary | {"omega_reach": 1.0}, result.tables)
    (axes,) = late.plot(spectrum_only=True, units="lattice", xlim=(0, 4)).axes
    assert curves_of(axes)[0].get_xdata().max() == pytest.approx(1.0, abs=0.03)


def test_a_fit_that_must_not_be_used_says_so_in_any_figure(example):
    bad = example("unusable")
    label = "DO NOT USE"
    assert bad.plot(spectrum_only=True, title="Fine").axes[0].get_title("right") == label
    assert "DO NOT USE" in bad.plot(title="Fine").get_suptitle()
    assert legend_of(example("cold").plot(beside=bad, label=["a", "b"])) == ["a", f"b, {label}"]


def test_a_narrow_peak_gets_a_zoom(example):
    def zooms(name):
        return [a for a in example(name).plot().axes if "zoom" in [t.get_text() for t in a.texts]]

    low, high = zooms("line")[0].get_xlim()
    assert 0.4 < low < 0.5 < high < 0.6 and not zooms("hot")


def test_qmc_data_are_on_no_lattice(example):
    result = example("fermion")
    assert result.plot().axes[0].get_xlabel() == "ω" and "beta 10" in str(result)


def test_the_spectra_of_a_campaign_have_names_colours_and_one_unit(example):
    result = example("campaign")
    figure = result.plot()
    peaks, spectra = figure.axes
    assert legend_of(figure) == list(result.tables["peaks"]["name"])
    assert len({to_hex(line.get_color()) for line in curves_of(spectra)}) == 9
    assert "GeV" in peaks.get_xlabel() and "GeV" in spectra.get_xlabel()
    for x, y in (line.get_data() for line in curves_of(spectra)):
        assert x[x > 2][y[x > 2].argmax()] == pytest.approx(3.2, rel=0.12)


def test_bounds_name_a_window_by_its_ends_and_speak_gev(example):
    result = example("bounds")
    band, rows, *_ = result.plot().axes
    assert [label.get_text().splitlines()[0] for label in rows.get_yticklabels()] == [
        "window 2..4 GeV",
        "window 0..2 GeV",
        "transport 0..1 GeV",
    ]
    assert band.child_axes[0].get_xlabel() == "ω (GeV)"
    assert "window 0.1..0.2 (2..4 GeV)" in str(result)
    row = result.tables["bounds"].iloc[5]
    assert list(row[["start", "stop", "start_gev", "stop_gev"]]) == pytest.approx([0.1, 0.2, 2, 4])


def test_a_closure_test_gives_the_bias_of_the_height(example):
    s, spectrum = example("closure").summary, example("closure").spectrum
    omega = np.linspace(0.1, 0.2, 1001)
    true = (cvxspm.mock_spectrum("below", 64)(omega) / omega**2).max()
    found = (spectrum["rho"] / spectrum["omega"] ** 2)[20:45].max()
    assert (s["true_height"], s["mean_height"]) == pytest.approx((true, found), rel=0.02)
    assert f"height {100 * (s['mean_height'] / s['true_height'] - 1):+.0f} %" in str(
        example("closure")
    )


@pytest.fixture
def folders(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("cold", "hot", "inspection", "unusable"):
        example(name).save(name)


def test_the_command_writes_each_format_at_a_columns_width(folders, command, tmp_path):
    for ending in ("pdf", "svg", "PNG"):
        assert command("plot", "cold", "hot", "--spectrum-only", "--out", f"to/a.{ending}")[0] == 0
    pdf = (tmp_path / "to/a.pdf").read_bytes()
    assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(86 / 25.4 * 72)
    assert b"Type3" not in pdf
    assert ElementTree.parse("to/a.svg").getroot().get("width").startswith("243.7")
    assert "<!-- hot -->" in (tmp_path / "to/a.svg").read_text()
    assert imread("to/a.PNG").shape[1] >= 300 * 86 / 25.4


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("cold --out a.jpg", ".pdf, .svg, .png or .html"),
        ("nowhere --out a.pdf", "nowhere"),
        ("cold --out cold/overview.png", "--overwrite"),
        ("cold hot --units GeV --out a.pdf", "Give --inverse-spacing"),
        ("cold --inverse-spacing 3 --out a.pdf", "fitted with 1/a = 20 GeV"),
        ("unusable --units T --out a.pdf", "no temperature"),
        ("cold hot --label one --out a.pdf", "1 labels for 2 spectra"),
        ("cold --label one --out a.pdf", "--spectrum-only"),
        ("cold --xlim 2,1 --out a.pdf", "the lower one first"),
        ("cold --log y --ylim 0,1 --out a.pdf", "no zero"),
        (r"cold --ylabel $\rhoo$ --out a.pdf", "cannot be typeset"),
        ("cold inspection --out a.pdf", "inspection: this result (inspection) holds no spectrum"),
        ("inspection --log y --out a.pdf", "Drop --log"),
        ("inspection --log y --out a.html", "Drop --log"),
    ],
)
def test_what_cannot_be_drawn_is_refused(arguments, said, folders, command, tmp_path):
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    status, _, error = command("plot", *arguments.split())
    assert status == 2 and said in error and error.count("\n") == 1
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before


def test_every_folder_of_release_1_can_be_drawn(command, tmp_path):
    folders = [
        p.parent for p in (FIXTURES / "format-1").glob("*/summary.json") if p.parent.name != "mock"
    ]
    folders.append(FIXTURES / "format-1" / "campaign")
    assert command("plot", *folders, "--out", tmp_path / "all.html")[0] == 0
    assert (tmp_path / "all.html").read_text().count("<img") == len(folders) + 1 > 5
