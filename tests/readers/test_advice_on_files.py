"""What a refusal or `inspect` advises for a file can be followed."""

import numpy as np
import pyerrors
import pytest
import rdata
from support import refused

import cvxspm
from cvxspm import InputError


def periodic(mass, nt, count, noise, seed):
    exact = np.cosh(mass * (np.arange(nt) - nt / 2)) / np.cosh(mass * nt / 2)
    return exact * np.random.default_rng(seed).normal(1, noise, (count, nt))


def write_milc(path, samples, sources, jobs):
    blocks = (
        f"---\nJobID: {job}\nlattice_size: 4,4,4,16\nquark_source_origin: [ 0, 0, 0, {source} ]\n"
        "...\n---\ncorrelator_key: PION\n...\n"
        + "".join(f"{t} {value} 0\n" for t, value in enumerate(row))
        for row, source, job in zip(samples, sources, jobs, strict=True)
    )
    path.write_text("".join(blocks))
    return path


@pytest.mark.parametrize(("count", "step"), [(40, 7), (48, 5), (24, 4), (10, 3)])
def test_milc_sources_that_move_are_not_averaged_by_guess(tmp_path, count, step):
    samples = periodic(0.4, 16, count, 0.02, 1)
    path = write_milc(tmp_path / "corr", samples, step * np.arange(count) % 16, [7] * count)
    with refused("--resampled raw"):
        cvxspm.read(path)
    np.testing.assert_array_equal(cvxspm.read(path, resampled="raw").samples, samples)


def test_each_job_of_milc_is_a_configuration(tmp_path):
    samples, number = periodic(0.4, 16, 24, 0.02, 2), np.arange(24)
    path = write_milc(tmp_path / "corr", samples, (8 * number + number // 2) % 16, number // 2)
    np.testing.assert_allclose(cvxspm.read(path).samples, (samples[::2] + samples[1::2]) / 2)


@pytest.mark.parametrize(("nt", "seed"), [(32, 0), (48, 1), (48, 2), (64, 3)])
def test_a_noisy_meson_near_one_is_no_fermion(nt, seed):
    samples = 0.08 * periodic(0.22, nt, 10, 0.4, seed)
    samples[:, 0] = np.random.default_rng(seed).normal(0.92, 0.05, 10)
    advice = cvxspm.inspect(cvxspm.Correlator(samples)).summary["advice"]
    assert (advice["kernel"], advice["nt"]) == ("k0", nt)


@pytest.mark.parametrize("source", ["external", "another ensemble"])
def test_a_renormalised_corr_is_read_once_its_factor_is_divided_out(tmp_path, source):
    samples = periodic(0.35, 12, 30, 0.02, 3)
    factor = pyerrors.cov_Obs(0.75, 0.005**2, "Z")
    if source != "external":
        factor = pyerrors.Obs([np.random.default_rng(4).normal(0.75, 0.02, 20)], ["B"])
    corr = pyerrors.Corr([pyerrors.Obs([column], ["A"]) for column in samples.T]) * factor
    for name, item in (("renormalised", corr), ("bare", corr / factor)):
        pyerrors.input.json.dump_to_json(item, str(tmp_path / name))
    for item in (corr, tmp_path / "renormalised.json.gz"):
        with pytest.raises(InputError, match="fit the bare correlator, corr / Z"):
            cvxspm.read(item)
    for item in (corr / factor, tmp_path / "bare.json.gz"):
        np.testing.assert_allclose(cvxspm.read(item).samples, samples)


@pytest.mark.parametrize("size", [2, 4])
def test_the_numbered_entries_of_a_matrix_of_hadron(tmp_path, size):
    overlaps = 1.0 + np.arange(size)
    samples = periodic(0.4, 16, 20, 0.02, 5)[:, :9]
    entries = np.hstack([factor * samples for factor in np.outer(overlaps, overlaps).flat])
    cf = {"cf": entries, "Time": np.array([16.0]), "nrObs": np.array([size**2.0])}
    rdata.write_rda(path := tmp_path / "a.RData", {"pion": cf})
    with refused(r"--matrix --key 'pion/\*'"):
        cvxspm.read(path)
    matrix = cvxspm.read(path, matrix=True, key="pion/*")
    np.testing.assert_allclose(matrix.entries[1, size - 1].samples, 2 * size * samples)


@pytest.mark.parametrize("shape", [(2, 1), (2,), (2, 3), (2, 2)])
def test_only_a_square_array_is_advised_as_a_matrix(tmp_path, shape):
    np.save(tmp_path / "g.npy", np.multiply.outer(periodic(0.4, 12, 30, 0.02, 6), np.ones(shape)))
    result = cvxspm.inspect(cvxspm.read(tmp_path / "g.npy", element=[0] * len(shape)))
    assert ("--matrix" in " ".join(result.warnings)) == (shape == (2, 2))


def test_the_current_channel_of_alf(tmp_path):
    rows = (f"{t / 4} {np.cosh(1.5 * (t / 4 - 2))} 0.01\n" for t in range(9))
    (tmp_path / "g_dat").write_text("9 100 4.0 1 PH_C\n" + "".join(rows))
    result = cvxspm.inspect(cvxspm.read(tmp_path / "g_dat"))
    assert "The file's channel takes the kernel k0." in result.warnings
    assert (result.summary["advice"]["nt"], result.summary["advice"]["fits"]) == (4, True)
