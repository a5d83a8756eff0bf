"""No column is lost in silence, and none that is a label becomes a time slice."""

import numpy as np
import pytest

import cvxspm
from cvxspm import InputError

TIMES = np.arange(15)
EXACT = 9e5 * np.exp(-0.9 * TIMES) + 2e6 * np.exp(-1.6 * TIMES)
SAMPLES = np.round(EXACT * np.random.default_rng(11).normal(1, 0.01, (12, 15)), 3)
NAMES = [f"t{t}" for t in TIMES]
CONFIGS = [1000, 1010, 1020, 1040, 1050, 1060, 1070, 1100, 1110, 1120, 1130, 1140]


@pytest.fixture
def read(tmp_path):
    def read_rows(rows, separator=",", encoding="utf-8", **options):
        text = "\n".join(separator.join(map(str, row)) for row in rows)
        (tmp_path / "table.txt").write_text(text, encoding=encoding)
        return cvxspm.read(tmp_path / "table.txt", **options)

    return read_rows


def grouped(value, group, decimal, separator):
    cell = f"{value:,.3f}".translate({ord(","): group, ord("."): decimal})
    return f'"{cell}"' if separator in cell else cell


STYLES = [
    (group, decimal, separator)
    for group in ",. \u00a0\u202f\u2009'\u2019"
    for decimal in ".,"
    for separator in ",;\t "
    if group != decimal and not group == separator == " "
]


@pytest.mark.parametrize("scale", [1, 4.1e-4, 8e-4], ids=["many", "one", "two"])
def test_thousands_in_samples(read, scale):
    samples = np.round(SAMPLES * scale, 3)
    for group, decimal, separator in STYLES:
        rows = [[grouped(value, group, decimal, separator) for value in row] for row in samples]
        data = read(rows, separator)
        np.testing.assert_array_equal(data.samples, samples, str((group, decimal, separator)))


def test_thousands_in_a_mean(read):
    mean, errors = SAMPLES[0], np.round(SAMPLES[1] / 100, 3)
    for style in STYLES:
        rows = [[t, grouped(mean[t], *style), grouped(errors[t], *style)] for t in TIMES]
        data = read(rows, style[2])
        np.testing.assert_allclose([data.mean, data.errors], [mean, errors], err_msg=str(style))


@pytest.mark.parametrize(("group", "decimal"), [(",", "."), (".", ",")])
def test_other_numbers_decide_what_a_single_mark_is(read, group, decimal):
    rows = [
        [f"{v:,.0f}".replace(",", group) if v > 1e3 else str(v).replace(".", decimal) for v in row]
        for row in SAMPLES
    ]
    np.testing.assert_allclose(read(rows, ";").samples, SAMPLES, rtol=1e-3)


def test_a_comma_that_may_be_either_is_refused(read):
    with pytest.raises(InputError, match="line 1: the ',' in '9,100' may be a decimal mark"):
        read([["9,100", "5,200", "3,300"], ["9,200", "5,100", "3,400"]], ";")


@pytest.mark.parametrize("separator", ", ")
@pytest.mark.parametrize("scale", [1e-2, 4.1e-4])
def test_thousands_that_fall_apart_into_columns_are_refused(read, separator, scale):
    rows = [[f"{value:,.3f}".replace(",", separator) for value in row] for row in SAMPLES * scale]
    with pytest.raises(InputError, match=r"separators of thousands|several data sets: 2"):
        read(rows, separator)


@pytest.mark.parametrize("spoiled", ["{}*", "${}", "{} fm", "1_{}"])
def test_a_column_of_spoiled_numbers_is_no_label(read, spoiled):
    with pytest.raises(InputError, match="in column 1 is not a plain number"):
        read([[spoiled.format(row[0]), *row[1:]] for row in SAMPLES])


@pytest.mark.parametrize("place", [0, 6, 15])
@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("config", CONFIGS),
        ("MDTU", CONFIGS[::-1]),
        ("file", [f"run.{n}" for n in CONFIGS]),
        ("stream", [1] * 12),
        ("plaquette", np.random.default_rng(1).normal(0.58, 1e-3, 12)),
    ],
)
def test_a_named_label_anywhere(read, place, name, labels):
    rows = [NAMES.copy(), *SAMPLES.tolist()]
    for row, label in zip(rows, [name, *labels], strict=True):
        row.insert(place, label)
    data = read(rows)
    np.testing.assert_array_equal(data.samples, SAMPLES)
    np.testing.assert_array_equal(data.tau, TIMES)
    assert (f"column {place + 1} ({name})" in " ".join(data.notes)) == (name != "config")


@pytest.mark.parametrize("labels", [CONFIGS, [f"a{n}" for n in CONFIGS], ["ok"] * 12])
def test_a_last_label_without_a_header(read, labels):
    data = read([[*row, label] for row, label in zip(SAMPLES, labels, strict=True)], " ")
    np.testing.assert_array_equal(data.samples, SAMPLES)
    assert "column 16" in data.notes[0]


@pytest.mark.parametrize(("place", "labels"), [(6, CONFIGS), (15, [0, 1] * 6), (15, [32] * 12)])
def test_other_whole_numbers_are_refused(read, place, labels):
    rows = [[*row[:place], n, *row[place:]] for row, n in zip(SAMPLES, labels, strict=True)]
    with pytest.raises(InputError, match=f"column {place + 1} holds whole numbers"):
        read(rows)


def test_large_values_may_be_whole_at_both_ends(read):
    for seed in range(10):
        noise = np.random.default_rng(seed).normal(1, 0.01, (20, 16))
        samples = 3e3 * np.cosh(np.arange(16) - 8) * noise
        data = read([[f"{value:g}" for value in row] for row in samples[:, :12]])
        np.testing.assert_allclose(data.samples, samples[:, :12], rtol=1e-5)
        data = read([[f"{value:g}" for value in row] for row in samples])
        np.testing.assert_allclose(data.samples, samples, rtol=1e-5)
        data = read([[n, *(f"{value:g}" for value in row)] for n, row in enumerate(1e3 * samples)])
        np.testing.assert_allclose(data.samples, 1e3 * samples, rtol=1e-5)


@pytest.mark.parametrize("filled", [1, 9])
def test_a_column_of_remarks_with_empty_cells(read, filled):
    rows = [[*row, "rerun" * (n < filled)] for n, row in enumerate(SAMPLES)]
    data = read([[*NAMES, "remark"], *rows])
    np.testing.assert_array_equal(data.samples, SAMPLES)
    assert "column 16 (remark)" in data.notes[0]


def test_rules_fences_and_an_empty_last_column(read):
    rows = [["```"], [*NAMES, "t15"], ["-"] * 16, *([*row, ""] for row in SAMPLES), ["```"]]
    data = read(rows)
    np.testing.assert_array_equal(data.samples, SAMPLES)
    assert "column 16 (t15)" in data.notes[0]


def test_an_unknown_column_of_a_long_table_is_named(read):
    rows = [[CONFIGS[n], t, SAMPLES[n, t], 0.5 + n / 7] for n, t in np.ndindex(12, 15)]
    data = read([["conf", "t", "re", "weight"], *rows])
    np.testing.assert_array_equal(data.samples, SAMPLES)
    assert "column 4 (weight)" in data.notes[0]


@pytest.mark.parametrize("configs", [CONFIGS, [3, 5, 11, 12, 20, 31, 50, 52, 59, 70, 88, 91]])
@pytest.mark.parametrize("constants", [[], [0, 0, 0, 77, 5]])
def test_a_long_table_with_gaps_in_its_numbering(read, configs, constants):
    rows = [[configs[n], *constants, t, SAMPLES[n, t], 0.0] for n, t in np.ndindex(12, 15)]
    np.testing.assert_array_equal(read(rows, " ").samples, SAMPLES)


@pytest.mark.parametrize(
    "header", [("mean", "err"), ("Error", "G(t)"), ("avg", "uncertainty"), ("C", "dC"), None]
)
def test_a_mean_and_its_error_without_times(read, header):
    rows = np.column_stack([SAMPLES[0], SAMPLES[1] / 100])
    rows = rows[:, ::-1] if header and header[0] == "Error" else rows
    data = read([header or (), *rows])
    np.testing.assert_allclose([data.mean, data.errors], [SAMPLES[0], SAMPLES[1] / 100])


@pytest.mark.parametrize("count", [7, 9, 17, 33])
@pytest.mark.parametrize("imaginary", [False, True])
def test_a_mean_that_changes_sign(read, count, imaginary):
    tau = np.arange(count)
    mean, errors = 0.12 * np.exp(-((3 * tau / count) ** 2)) - 0.03, np.full(count, 8e-4)
    rest = [np.random.default_rng(4).normal(0, 8e-4, count), errors] if imaginary else []
    data = read(zip(tau, mean, errors, *rest, strict=True), " ")
    np.testing.assert_allclose([data.tau, data.mean, data.errors], [tau, mean, errors])


@pytest.mark.parametrize(
    "tau", [[0.2, 0.4, 0.6, 0.8, 1.2, 1.6, 2, 2.4], [1.5, 1.6, 1.7, 1.9, 2.1, 2.5, 2.8]]
)
@pytest.mark.parametrize("summaries", [0, 1, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_uneven_times_beside_noisy_jackknife_means(read, tau, summaries, sign):
    tau = np.array(tau)
    exact = sign * 9 * np.exp(-4 * (tau - tau[0]))
    samples = np.random.default_rng(5).normal(exact, 0.3 * (tau - tau[0]) + 0.02, (16, len(tau)))
    mean, errors = samples.mean(axis=0), samples.std(axis=0, ddof=1) / 4
    rows = np.column_stack([tau, *[mean, errors][:summaries], *(16 * mean - samples) / 15])
    data = read(rows, "\t", layout="transposed", resampled="jackknife")
    assert len(data.samples) == 16
    np.testing.assert_allclose([data.tau, data.mean, data.errors], [tau, mean, errors])


@pytest.mark.parametrize("counter", [None, "one", "number"])
@pytest.mark.parametrize("count", [3, 40])
def test_bins_in_one_column_are_refused_with_a_way_out(read, counter, count):
    tau = np.array([0, 0.1, 0.2, 0.4, 0.7, 1.2, 2, 3, 4, 4.8, 5])
    bins = np.random.default_rng(6).normal(0.9 * np.exp(-tau) + 0.1, 1e-3, (count, 11))
    first = {None: [], "one": [np.ones(count)], "number": [1 + np.arange(count)]}[counter]
    with pytest.raises(InputError, match=rf"reshape\(-1, {11 + len(first)}\)") as refusal:
        read(np.column_stack([*first, bins]).reshape(-1, 1))
    assert ("bins[:, 1:]" in str(refusal.value)) == bool(first)
    data = read(np.vstack([tau, bins]), " ", nt=5)
    np.testing.assert_array_equal(np.vstack([data.tau, data.samples]), np.vstack([tau, bins]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_signs_beyond_ascii_as_windows_saves_them(read, encoding):
    rows = [[t, f"{grouped(SAMPLES[0, t], chr(160), ',', ';')} ± 0,02"] for t in TIMES]
    data = read([["t", "G (µ = 0) ± error"], *rows], ";", encoding)
    np.testing.assert_allclose([data.mean, data.errors], [SAMPLES[0], np.full(15, 0.02)])
