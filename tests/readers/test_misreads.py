"""Files in which something else could pass for samples, times or data."""

import gzip
import struct

import h5py
import numpy as np
import openpyxl
import pytest
from support import FIXTURES, public, refused

import cvxspm
from cvxspm import InputError


def milc_text(values, **header):
    fields = "".join(f"{name}: {value}\n" for name, value in header.items())
    lines = "".join(f"{t} {value!r} 0\n" for t, value in enumerate(values.tolist()))
    return (
        f"---\nJobID: 7\nlattice_size: 4,4,4,{len(values)}\n{fields}...\n"
        f"---\ncorrelator: P5\ncorrelator_key: P5_p000\n...\n{lines}"
    )


@pytest.mark.parametrize(
    ("a_file_holds", "has_trajectories"),
    [("a source", True), ("a stream", True), ("a configuration", True), ("a configuration", False)],
)
def test_milc_sources_are_not_configurations(a_file_holds, has_trajectories, tmp_path):
    random = np.random.default_rng(1)
    values = np.cosh(0.4 * (np.arange(8) - 4)) * random.normal(1, 0.05, (6, 3, 8))
    for number, source in np.ndindex(6, 3):
        header = {"series": "ab"[number // 3], "trajectory": 6 * (number % 3)}
        header = header if has_trajectories else {}
        name = {"a source": f"{number}.{source}", "a configuration": number}.get(
            a_file_holds, number // 3
        )
        with (tmp_path / f"corr.{name}").open("a") as file:
            origin = f"[ 0, 0, 0, {2 * source} ]"
            file.write(milc_text(values[number, source], **header, quark_source_origin=origin))
    data = cvxspm.read(list(tmp_path.iterdir()))
    np.testing.assert_allclose(data.samples, values.mean(axis=1))
    assert "18 measurements lie on 6 configurations" in data.notes[0]


@pytest.mark.parametrize("tau", [[0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3], np.geomspace(0.1, 2, 9)])
@pytest.mark.parametrize("columns", ["jackknife", "samples", "mean and error", "mean"])
def test_uneven_times_are_times(tau, columns, tmp_path):
    samples = 20 * np.exp(-3 * np.array(tau)) * np.random.default_rng(2).normal(1, 0.01, (20, 1))
    samples *= np.random.default_rng(3).normal(1, 0.01, samples.shape)
    mean, errors = samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(20)
    rest, options = {
        "jackknife": ([mean, errors, *(20 * mean - samples) / 19], {"resampled": "jackknife"}),
        "samples": (samples, {}),
        "mean and error": ([mean, errors], {}),
        "mean": ([mean], {}),
    }[columns]
    np.savetxt(tmp_path / "g.dat", np.column_stack([tau, *rest]))
    for layout in (None, "transposed"):
        data = cvxspm.read(tmp_path / "g.dat", layout=layout, **options)
        np.testing.assert_allclose([data.tau, data.mean], [tau, mean])
        assert columns == "mean" or np.allclose(data.errors, errors)


@pytest.mark.parametrize(
    "start",
    ["tau,G,error\nabout 1,0.8,0.01", "tau,G\n1?,0.8", "~1,0.8,0.01", "t,G,err\n1,n.a.,0.01"],
)
def test_a_damaged_first_row_is_not_taken_for_a_title(start, tmp_path):
    rest = ",0.01" * (start.split("\n")[-1].count(",") - 1)
    rows = "".join(f"\n{t},{0.8**t}{rest}" for t in range(2, 12))
    (tmp_path / "g.csv").write_text(start + rows)
    with pytest.raises(InputError, match=rf"line {len(start.splitlines())}: .* is not a number"):
        cvxspm.read(tmp_path / "g.csv")


def test_a_title_may_hold_a_number(tmp_path):
    rows = "".join(f"{t} {0.8**t}\n" for t in range(12))
    (tmp_path / "g.dat").write_text(f"beta 6.2\n{rows}")
    assert len(cvxspm.read(tmp_path / "g.dat").tau) == 12


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        (
            "out.xml",
            b'<?xml version="1.0"?>\n<chroma><Seed>' + b"<elem>11</elem>" * 4 + b"</Seed></chroma>",
            "Chroma.*mesprop",
        ),
        ("f_A", b"[run]\n\nversion     2.1\n\n[correlator]\n1 0.5 0\n", "pyerrors.input.sfcf"),
        ("r1.ms5_xsf_dd.dat", struct.pack("<4d2i", 1, 2, 3, 4, 5, 6), "pyerrors.input.openQCD"),
    ],
)
def test_other_codes_are_named_with_the_way_out(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content)
    with refused(words):
        cvxspm.read(tmp_path / name)


def test_triqs_is_refused_and_the_advised_export_is_read(tmp_path):
    omega_n = np.pi * (2 * np.arange(-40, 40) + 1) / 20
    g = 1 / (1j * omega_n - 0.7)
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file["G/up/data"] = np.stack([g.real, g.imag], axis=-1)[:, None, None]
        file["G/up/mesh/size"] = 80
    with pytest.raises(InputError, match=r"key G/up/data: .* TRIQS.*numpy.save"):
        cvxspm.read(tmp_path / "g.h5", matsubara=True)
    np.save(tmp_path / "g.npy", g[40:])
    data = cvxspm.read(tmp_path / "g.npy", matsubara=True, nt=20)
    np.testing.assert_allclose([data.tau[40:], data.mean[40:]], [omega_n[40:], g.real[40:]])


def test_a_sequence_of_r_is_counted_before_it_is_expanded(tmp_path):
    content = (FIXTURES / "cases/seq.rds").read_bytes()
    content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    (tmp_path / "long.rds").write_bytes(content)
    with pytest.raises(InputError, match="exceed the limit of 1024 MiB"):
        cvxspm.read(tmp_path / "long.rds")
    short = content.replace(struct.pack(">d", 2e9), struct.pack(">d", 9))
    (tmp_path / "short.rds").write_bytes(short)
    assert list(cvxspm.read(tmp_path / "short.rds").mean) == list(range(1, 10))


def test_functions_in_an_r_file():
    with pytest.raises(InputError, match=r"may hold functions.*saveRDS.rapply"):
        cvxspm.read(public("hadron/three_pions.RData"))


@pytest.mark.parametrize("cell", ["XFD3", "B900"])
def test_a_stray_cell_of_a_workbook_is_named(cell, tmp_path):
    book = openpyxl.Workbook()
    for row in np.random.default_rng(0).normal([4, 2, 1, 0.5], 0.01, (6, 4)):
        book.active.append(list(row))
    book.active[cell] = 1
    book.save(tmp_path / "g.xlsx")
    with pytest.raises(InputError, match=f"cell {cell}: it stands far"):
        cvxspm.read(tmp_path / "g.xlsx")


def test_the_empty_cells_of_a_workbook_count_toward_the_limit(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in range(1, 101):
        book.active.cell(row, 16_000, 1.5)
    book.save(tmp_path / "g.xlsx")
    monkeypatch.setattr("cvxspm.readers.files.MOST_BYTES", 1 << 20)
    with pytest.raises(InputError, match="exceed the limit of 1 MiB"):
        cvxspm.read(tmp_path / "g.xlsx")


def test_times_can_be_read_backward():
    data = cvxspm.read([[9.0, 5, 3, 2, 4, 7], [9.1, 5.1, 3.1, 2.1, 4.1, 7.1]], nt=6, backward=True)
    assert (list(data.tau), list(data.samples[0])) == ([1, 2, 3, 4, 5], [7, 4, 2, 3, 5])
    with refused("--backward needs the period"):
        cvxspm.read([9.0, 5, 3, 2], backward=True)
