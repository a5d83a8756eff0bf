"""What a table holds is told by its numbers, whatever its header says."""

import gvar
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import signal, stats
from support import refused

import cvxspm
from cvxspm import InputError
from cvxspm.data import correlator
from cvxspm.readers.tables import cells

TAU = np.arange(12)


def ensemble(count=30, noise=0.02, unit=1.0, seed=0):
    scatter = np.random.default_rng(seed).normal(size=(count, 12))
    return unit * np.cosh(0.5 * (TAU - 6)) * (1 + noise * scatter)


def table(tmp_path, columns, header="", fmt="%.7g"):
    np.savetxt(tmp_path / "g.txt", np.column_stack(columns), fmt=fmt, header=header)
    return tmp_path / "g.txt"


@pytest.mark.parametrize(
    "name", ["uncertainty", "sdev", "delta_G", "err(t)", "Fehler", "y2", "±", None]
)
@pytest.mark.parametrize("unit", [1e-20, -1.0, 1e6])
def test_an_error_by_any_name(tmp_path, name, unit):
    samples = ensemble(unit=unit)
    columns = [TAU, samples.mean(axis=0), stats.sem(samples)]
    data = cvxspm.read(table(tmp_path, columns, f"t C(t) {name}" if name else "", "%.9g"))
    np.testing.assert_allclose([data.mean, data.errors], columns[1:], rtol=1e-8)
    assert "error from column 3" in data.notes[0]


def test_a_mean_with_its_columns_in_another_order():
    samples = ensemble()
    columns = {"spread": stats.sem(samples), "G": samples.mean(axis=0), "t": TAU, "seen": "yes"}
    np.testing.assert_allclose(cvxspm.read(pd.DataFrame(columns)).errors, columns["spread"])


def test_an_effective_mass_is_no_error(tmp_path):
    mean = 300.3 * np.exp(-0.2 * TAU)
    assert cvxspm.read(table(tmp_path, [TAU, mean, np.full(12, 0.2)], "t G m")).errors is None


def test_a_mean_and_its_error_in_rows(tmp_path):
    samples, tau = ensemble(), TAU / 4
    np.savetxt(tmp_path / "g.txt", [tau, samples.mean(axis=0), stats.sem(samples)])
    data = cvxspm.read(tmp_path / "g.txt")
    np.testing.assert_allclose([data.tau, data.errors], [tau, stats.sem(samples)])


@pytest.mark.slow
@settings(max_examples=200)
@given(
    count=st.sampled_from([4, 7, 30, 300]),
    noise=st.sampled_from([1e-3, 0.02, 0.1]),
    unit=st.sampled_from([1e-20, -1.0, 1e3]),
    extras=st.sampled_from([("mean",), ("error",), ("mean", "error"), ("sum",), ()]),
    first=st.booleans(),
    transposed=st.booleans(),
    seed=st.integers(0, 99),
)
def test_samples_are_found_between_their_summaries(
    tmp_path, count, noise, unit, extras, first, transposed, seed
):
    assume(extras != ("error",) or not first)
    assume(extras != ("sum",) or count > 8)
    samples = ensemble(count, noise, unit, seed)
    summaries = {"mean": samples.mean(axis=0), "error": stats.sem(samples), "sum": samples.sum(0)}
    added = [summaries[name] for name in extras]
    series = np.array([*added, *samples] if first else [*samples, *added])
    file = table(tmp_path, [TAU, *series] if transposed else series.T, fmt="%.9g")
    np.testing.assert_allclose(cvxspm.read(file).samples, samples, rtol=1e-8)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("count", [12, 500])
def test_wild_samples_are_still_samples(seed, count):
    random = np.random.default_rng(seed)
    curve = np.cosh(0.5 * (TAU - 6))
    slow = signal.lfilter([0.3], [1, -0.95], random.normal(size=count))[:, None]
    for samples in (
        curve * random.lognormal(0, 0.5, (count, 1)) * random.normal(1, 0.01, (count, 12)),
        curve + random.normal(0, 10, (count, 12)),
        curve * (1 + 0.1 * slow) * random.normal(1, 0.01, (count, 12)),
    ):
        np.testing.assert_array_equal(cvxspm.read(samples, nt=12).samples, samples)


@pytest.mark.parametrize("place", [0, 13, 29])
@pytest.mark.parametrize("factor", [0.01, 0.0, -0.01])
def test_a_stranger_among_the_samples_is_refused(tmp_path, place, factor):
    samples = ensemble()
    samples[place] *= factor
    np.savetxt(tmp_path / "g.txt", samples)
    with pytest.raises(InputError, match=rf"line {place + 1} is (unlike|no sample).*raw"):
        cvxspm.read(tmp_path / "g.txt")


def test_the_user_can_vouch_for_a_stranger():
    samples = ensemble()
    samples[13] /= 100
    assert len(cvxspm.read(samples, resampled="raw").samples) == 30


@pytest.mark.parametrize("count", [10, 30])
def test_a_large_sample_is_kept_with_a_warning(count):
    samples = ensemble(count)
    samples[0] *= 100
    result = cvxspm.inspect(cvxspm.read(samples, nt=12))
    assert result.summary["n_samples"] == count
    assert sum(warning.startswith("Outliers") for warning in result.warnings) == 1


def test_configuration_numbers_in_any_order_are_no_data():
    samples, numbers = ensemble(), np.random.default_rng(0).permutation(30) * 10 + 100
    np.testing.assert_array_equal(cvxspm.read(np.column_stack([numbers, samples])).samples, samples)


def test_a_damaged_line_of_a_key_is_not_skipped(tmp_path):
    lines = [f"pion {' '.join(map(str, row))}" for row in ensemble()]
    lines[6] = "pion ***** " + lines[6].split(maxsplit=2)[2]
    (tmp_path / "set.data").write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 7"):
        cvxspm.read(tmp_path / "set.data")


def test_times_and_extremes_after_the_samples(tmp_path):
    samples = ensemble()
    file = table(
        tmp_path, [*samples, samples.min(axis=0), samples.max(axis=0), TAU / 4], fmt="%.9g"
    )
    data = cvxspm.read(file, layout="transposed")
    np.testing.assert_allclose(data.samples, samples, rtol=1e-8)
    np.testing.assert_array_equal(data.tau, TAU / 4)


def test_a_pattern_that_catches_the_mean(tmp_path):
    samples = ensemble()
    for name, values in [*enumerate(samples), ("mean", samples.mean(axis=0))]:
        np.savetxt(tmp_path / f"c_{name}.txt", np.column_stack([TAU, values]), header="t G")
    data = cvxspm.read(list(tmp_path.iterdir()))
    np.testing.assert_allclose(data.samples, samples)
    assert "c_mean.txt" in data.notes[0]


@pytest.mark.parametrize(
    ("text", "value", "error"),
    [
        ("1.23(4)", 1.23, 0.04),
        ("-0.00123(45)", -0.00123, 0.00045),
        ("123(45)", 123, 45),
        ("12.3(1.5)", 12.3, 1.5),
        ("1.23(4)e-05", 1.23e-5, 4e-7),
        ("1.2e+03 +- 3e+01", 1200, 30),
        ("1.23 ± 0.04", 1.23, 0.04),
        ("1.23+/-0.04", 1.23, 0.04),
    ],
)
def test_values_with_errors_as_gvar_reads_them(tmp_path, text, value, error):
    theirs = gvar.gvar(text)
    assert (theirs.mean, theirs.sdev) == pytest.approx((value, error))
    (tmp_path / "down.txt").write_text("".join(f"{t} {text}\n" for t in range(4)))
    (tmp_path / "along.csv").write_text(",".join([text] * 4))
    frame = pd.DataFrame({"t": range(4), "G": text})
    for source in (tmp_path / "down.txt", tmp_path / "along.csv", frame):
        data = cvxspm.read(source)
        np.testing.assert_allclose([data.mean, data.errors], [[value] * 4, [error] * 4])


@pytest.mark.parametrize(
    "keys",
    [
        ("C[0,0]", "C[0,1]"),
        ("000", "001", "011"),
        ("0", "1"),
        ("0.01", "0.02"),
        ("(0,0)", "(0,1)"),
        ("a,b", "a;b"),
        ("pion", "100"),
        ("nan", "1e3x"),
        ("G_pi",),
        ("100",),
    ],
    ids=str,
)
@pytest.mark.parametrize("form", ["{}", "[{}]", "({})"])
def test_keys_as_gvar_reads_them(tmp_path, keys, form):
    separator = " " if form == "{}" else ", "
    lines = [
        f"{key} {form.format(separator.join(map(str, ensemble(seed=k)[n].tolist())))}"
        for n in range(30)
        for k, key in enumerate(keys)
    ]
    (tmp_path / "set.data").write_text("\n".join(["# a remark", *lines, ""]))
    theirs = gvar.dataset.Dataset(str(tmp_path / "set.data"))
    if len(keys) > 1:
        with refused("Choose with --key"):
            cvxspm.read(tmp_path / "set.data")
    for key in keys:
        ours = cvxspm.read(tmp_path / "set.data", key=key if len(keys) > 1 else ())
        np.testing.assert_array_equal(ours.samples, theirs[key])
        assert ours.origin["keys"] == list(theirs)


def test_a_lone_number_as_a_key_is_announced(tmp_path):
    file = table(tmp_path, [np.full(30, 100), ensemble()])
    assert "taken as a key" in cvxspm.read(file).notes[0]
    assert cvxspm.read(file, layout="rows").mean[0] == 100


def test_a_step_that_does_not_divide_beta():
    tau = cvxspm.read(ensemble(), nt=20 / 3, tau_step=0.606061).tau
    np.testing.assert_allclose(tau, np.linspace(0, 20 / 3, 12), rtol=1e-5)


@pytest.mark.parametrize("digits", ["%.2f", "%.8f"])
def test_a_first_value_that_repeats_is_no_key(tmp_path, digits):
    samples = ensemble(noise=1e-3)
    for values in (samples, samples / samples[:, :1]):
        np.savetxt(tmp_path / "g.txt", values, fmt=[digits] + ["%.8f"] * 11)
        assert cvxspm.read(tmp_path / "g.txt").samples.shape == (30, 12)


@pytest.mark.parametrize("beta", [10, 37.5, 38.6817])
@pytest.mark.parametrize("kind", ["fermionic", "bosonic", "their index"])
def test_matsubara_data_are_recognised(tmp_path, beta, kind):
    n = np.arange(400)
    omega = (2 * n + (kind != "bosonic")) * np.pi / beta
    values = 1 / (1j * omega - 0.5)
    file = table(tmp_path, [n if kind == "their index" else omega, values.real, values.imag])
    with pytest.raises(InputError, match=rf"Matsubara frequencies \({kind}"):
        cvxspm.read(file, nt=beta)
    with pytest.raises(InputError, match="Matsubara"):
        cvxspm.read(np.array([values, 1.001 * values]))


def test_times_that_resemble_frequencies_are_read(tmp_path):
    midpoints = (np.arange(40) + 0.5) / 4
    assert cvxspm.read(table(tmp_path, [midpoints, np.cosh(midpoints - 5)])).nt == 10
    assert len(cvxspm.read(table(tmp_path, [TAU + 1, (TAU + 1.0) ** -2])).tau) == 12


@pytest.mark.parametrize("layout", ["rows", "long", "keyed"])
def test_too_many_samples_are_refused_unparsed(tmp_path, monkeypatch, layout):
    rows = {
        "rows": lambda n: [f"{1 + np.sin(n) / 100} 0.5 0.3"],
        "long": lambda n: [f"{n} {t} {0.5**t + n * 1e-9}" for t in range(3)],
        "keyed": lambda n: [f"a {1 + np.sin(n) / 100} 0.5 0.3"],
    }[layout]
    parsed, parse = [], cells.parse_number
    monkeypatch.setattr(cells, "parse_number", lambda cell: parsed.append(1) or parse(cell))
    monkeypatch.setattr("cvxspm.readers.text._HEAD", 300)
    monkeypatch.setattr(correlator, "MOST_SAMPLES", 2000)
    (tmp_path / "g.txt").write_text("\n".join(line for n in range(2001) for line in rows(n)))
    with pytest.raises(InputError, match="2001 samples exceed the limit of 2000"):
        cvxspm.read(tmp_path / "g.txt")
    assert len(parsed) < 1000
    (tmp_path / "g.txt").write_text("# fits\n" + "\n".join(x for n in range(2000) for x in rows(n)))
    assert len(cvxspm.read(tmp_path / "g.txt").samples) == 2000
