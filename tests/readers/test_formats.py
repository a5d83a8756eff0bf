"""Every layout, and the files that gvar and pyerrors themselves write."""

import gvar
import h5py
import numpy as np
import pandas as pd
import pyerrors
import pytest
from scipy import stats
from support import refused

import cvxspm
from cvxspm import InputError

RANDOM = np.random.default_rng(1)
VALUES, OTHER = np.cosh(0.6 * (np.arange(8) - 4)) * RANDOM.normal(1, 0.01, (2, 12, 8))
CONFIGS = [10, 90, 210, 1010, *range(2000, 2008)]


def assert_reads(source, expected=VALUES, **options):
    correlator = cvxspm.read(source, **options)
    np.testing.assert_allclose(correlator.samples, expected, rtol=1e-12)
    return correlator


def test_arrays_and_data_frames():
    assert assert_reads(VALUES).nt == 8
    assert_reads(VALUES.T, nt=8)
    assert_reads(pd.DataFrame(VALUES))
    assert_reads(
        pd.DataFrame(VALUES)
        .rename_axis(index="config", columns="tau")
        .stack()
        .rename("G")
        .to_frame()
    )
    assert "imaginary part is not small" in assert_reads(VALUES * (1 + 1j), nt=8).notes[0]
    assert_reads(np.stack([VALUES, 0 * VALUES], axis=2).reshape(12, 16), nt=8)


def test_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", np.stack([OTHER, VALUES], axis=2))
    np.savez_compressed(tmp_path / "b.npz", x=VALUES, y=OTHER)
    np.save(tmp_path / "c.npy", np.array([{}]), allow_pickle=True)
    assert_reads(tmp_path / "a.npy", element=1)
    assert_reads(tmp_path / "b.npz", key="x")
    assert_reads(tmp_path / "b.npz", (VALUES + OTHER) / 2, key=["x", "y"])
    with pytest.raises(InputError, match="pickles are never loaded"):
        cvxspm.read(tmp_path / "c.npy")


def test_pandas_csv_with_its_index(tmp_path):
    pd.DataFrame(VALUES).to_csv(tmp_path / "a.csv")
    assert_reads(tmp_path / "a.csv")


def test_several_files_are_averaged_or_joined(tmp_path):
    paths = [tmp_path / "x.txt", tmp_path / "y.txt"]
    np.savetxt(paths[0], VALUES)
    np.savetxt(paths[1], OTHER)
    assert "averaged" in assert_reads(paths, (VALUES + OTHER) / 2).notes[0]
    assert_reads(paths, np.vstack([VALUES, OTHER]), combine="concatenate")


def test_one_file_for_each_configuration(tmp_path):
    for n, config in enumerate(CONFIGS):
        rows = [
            f"+0 +0 {pz:+d} {mumu} {t} {values[n, t]:+.16e} -1e-18"
            for pz in (0, 1)
            for mumu, values in ((1, VALUES), (2, OTHER))
            for t in range(8)
        ]
        (tmp_path / f"run_conf{config}_v.txt").write_text(
            "\n".join(["# px py pz mumu t real imag", *rows])
        )
    paths = sorted(tmp_path.iterdir())
    assert_reads(paths, where=["pz=0", "mumu=1"])
    assert_reads(paths, (VALUES + OTHER) / 2, where=["PZ=0", "mumu=1", "mumu=2"])
    with refused(r"several channels \(mumu takes 1, 2\).*--where"):
        cvxspm.read(paths, where={"pz": 0})


def test_hadrons_files(tmp_path):
    for n, config in enumerate(CONFIGS):
        with h5py.File(tmp_path / f"meson.{config}.h5", "w") as file:
            for i, values in ((1, VALUES), (10, OTHER)):
                file[f"meson/meson_{i}/corr"] = np.array(
                    [(v, 1e-9) for v in values[n]], dtype=[("re", "f8"), ("im", "f8")]
                )
    assert_reads(sorted(tmp_path.iterdir()), key="meson_1")


def test_long_tables_without_names(tmp_path):
    np.savetxt(tmp_path / "blocks.txt", [(t, VALUES[n, t]) for n in range(12) for t in range(8)])
    np.savetxt(
        tmp_path / "mixed.txt",
        RANDOM.permutation(
            [(OTHER[n, t], CONFIGS[n], VALUES[n, t], t) for n in range(12) for t in range(8)]
        ),
    )
    assert_reads(tmp_path / "blocks.txt")
    assert "--columns value,config,-,tau" in assert_reads(tmp_path / "mixed.txt", OTHER).notes[0]
    assert_reads(tmp_path / "mixed.txt", columns="-,config,value,tau")


def test_jackknife_means_are_never_taken_for_samples(tmp_path):
    means = (VALUES.sum(axis=0) - VALUES) / 11
    table = np.column_stack([np.arange(8), VALUES.mean(axis=0), stats.sem(VALUES), means.T])
    np.savetxt(
        tmp_path / "named.txt",
        table,
        header="t G(t) err\t" + " ".join(f"jack_{n + 1}" for n in range(12)),
        comments="#",
    )
    np.savetxt(tmp_path / "bare.txt", table)
    np.savetxt(tmp_path / "rows.txt", means, header="jackknife means, one a row")
    assert "jackknife means" in cvxspm.read(tmp_path / "named.txt").notes[0]
    for name, options in (
        ("named.txt", {}),
        ("bare.txt", {"nt": 8, "resampled": "jackknife"}),
        ("rows.txt", {"resampled": "jackknife"}),
    ):
        np.testing.assert_allclose(
            assert_reads(tmp_path / name, means, **options).errors, stats.sem(VALUES)
        )
    for name in ("bare.txt", "rows.txt"):
        with refused("--resampled jackknife"):
            cvxspm.read(tmp_path / name, nt=8)


def test_a_mean_with_errors_or_a_covariance(tmp_path):
    np.savetxt(
        tmp_path / "mean.txt",
        np.column_stack([np.arange(8), VALUES.mean(axis=0), stats.sem(VALUES)]),
        header="tau G err",
    )
    np.savetxt(tmp_path / "cov.txt", np.cov(OTHER.T))
    np.testing.assert_allclose(cvxspm.read(tmp_path / "mean.txt").errors, stats.sem(VALUES))
    np.testing.assert_allclose(
        cvxspm.read(tmp_path / "mean.txt", covariance_file=str(tmp_path / "cov.txt")).covariance,
        np.cov(OTHER.T),
    )


@pytest.mark.parametrize("brackets", [False, True])
def test_gvar_text(tmp_path, brackets):
    form = (lambda row: str(row.tolist())) if brackets else (lambda row: " ".join(map(str, row)))
    lines = [
        f"{key} {form(rows[n])}"
        for n in range(12)
        for key, rows in (("eta.s", VALUES), ("3pt", OTHER[:, :5]))
    ]
    (tmp_path / "set.data").write_text("# two keys\n" + "\n".join(lines) + "\n")
    theirs = gvar.dataset.Dataset(str(tmp_path / "set.data"))
    for key in ("eta.s", "3pt"):
        correlator = assert_reads(tmp_path / "set.data", theirs[key], key=key)
        np.testing.assert_allclose(
            correlator.errors, gvar.sdev(gvar.dataset.avg_data(theirs[key], unbias=True))
        )


def test_gvar_hdf5(tmp_path):
    dataset = gvar.dataset.Dataset()
    dataset.extend({"a": VALUES, "b": OTHER})
    with h5py.File(tmp_path / "set.h5", "w") as file:
        for key, rows in dataset.items():
            file[f"group/{key}"] = np.array(rows)
    assert_reads(
        tmp_path / "set.h5",
        gvar.dataset.Dataset(str(tmp_path / "set.h5"), h5group="group")["b"],
        key="b",
    )


def observables(values, names=("A",)):
    return [pyerrors.Obs(np.split(column, len(names)), list(names)) for column in values.T]


def written(tmp_path, content):
    pyerrors.input.json.dump_to_json(content, str(tmp_path / "obs"))
    return tmp_path / "obs.json.gz"


@pytest.mark.parametrize("replicas", [("A",), ("A|r1", "A|r2")])
def test_pyerrors(tmp_path, replicas):
    one, other = observables(VALUES, replicas), observables(OTHER, replicas)
    assert_reads(written(tmp_path, pyerrors.Corr(one)))
    assert_reads(written(tmp_path, [one]))
    assert_reads(written(tmp_path, [pyerrors.Corr(other), np.array(one)]), key="1")
    matrix = pyerrors.Corr([np.array([[b, a], [b, b]]) for a, b in zip(one, other, strict=True)])
    assert_reads(written(tmp_path, matrix), element=(0, 1))
    with refused(r"2 x 2 array.*--element 0,0"):
        cvxspm.read(written(tmp_path, matrix))


def test_pyerrors_that_are_not_plain_samples(tmp_path):
    one = observables(VALUES)
    with pytest.raises(InputError, match="time slice 2 is missing"):
        cvxspm.reconstruct(
            cvxspm.read(written(tmp_path, pyerrors.Corr([*one[:2], None, *one[3:]])), nt=8)
        )
    for factor in (observables(OTHER, ("B",))[0], pyerrors.cov_Obs(1.0, 0.01, "Z")):
        with pytest.raises(InputError, match="fit the bare correlator"):
            cvxspm.read(written(tmp_path, pyerrors.Corr(one) * factor))
