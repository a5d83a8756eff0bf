"""The same numbers, however they were saved; and a clear word where they cannot be read."""

import bz2
import gzip
import lzma
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cvxspm
from cvxspm.readers import files

VALUES = np.cosh(0.6 * (np.arange(8) - 4)) * np.random.default_rng(0).normal(1, 0.01, (6, 8)) * 1e-3
SPELLINGS = {
    "plain": lambda x: repr(float(x)),
    "fortran": lambda x: f"{x:+.17E}".replace("E", "D"),
    "comma": lambda x: repr(float(x)).replace(".", ","),
    "complex": lambda x: f"({x:.17e}+1e-20j)",
    "pair": lambda x: f"({x:.17e},0.0)",
}


def grid(layout, spell):
    """The header and the rows of cells."""
    times = [str(t) for t in range(8)]
    if layout == "rows":
        return [f"t{t}" for t in times], [[*map(spell, row)] for row in VALUES]
    if layout == "indexed":
        return ["config", *times], [
            [str(100 + 10 * n), *map(spell, row)] for n, row in enumerate(VALUES)
        ]
    if layout == "transposed":
        return ["tau", *(f"s{n}" for n in range(6))], [
            [t, *map(spell, row)] for t, row in zip(times, VALUES.T, strict=True)
        ]
    return ["conf", "t", "re"], [
        [str(n), t, spell(VALUES[n, int(t)])] for n in range(6) for t in times
    ]


@settings(max_examples=300)
@given(
    layout=st.sampled_from(["rows", "indexed", "transposed", "long"]),
    spelling=st.sampled_from(list(SPELLINGS)),
    separator=st.sampled_from([" ", "\t", ",", ", ", ";", "   "]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    header=st.sampled_from([None, str.lower, str.upper, lambda line: "# " + line]),
    title=st.sampled_from(["", "Kanal für Ensemble 7, geglättet", "# beta 6.0"]),
    blanks=st.booleans(),
    pack=st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
)
def test_any_dialect(
    tmp_path, layout, spelling, separator, ending, encoding, header, title, blanks, pack
):
    spell = SPELLINGS[spelling]
    quoted = spelling == "comma" and "," in separator
    names, rows = grid(layout, lambda x: f'"{spell(x)}"' if quoted else spell(x))
    lines = [title, header(separator.join(names)) if header else "", *map(separator.join, rows)]
    if blanks:
        lines[4:4] = ["", separator * 3, "# a remark"]
    (tmp_path / "data").write_bytes(pack(ending.join(lines).encode(encoding)))
    correlator = cvxspm.read(tmp_path / "data", nt=8)
    np.testing.assert_array_equal(correlator.samples, VALUES)
    np.testing.assert_array_equal(correlator.tau, np.arange(8))


def lines_of(layout):
    names, rows = grid(layout, SPELLINGS["plain"])
    return [" ".join(cells) for cells in [names, *rows]]


def edited(layout, number, change):
    lines = lines_of(layout)
    lines[number - 1] = change(lines[number - 1])
    return "\n".join(lines).encode()


def with_cell(column, cell):
    return lambda line: " ".join([*line.split()[:column], cell, *line.split()[column + 1 :]])


def plain(values):
    return "\n".join(" ".join(map(str, row)) for row in values).encode()


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (
            edited("rows", 4, lambda line: line.rsplit(" ", 1)[0]),
            "",
            "line 4: 7 values, but other lines have 8",
        ),
        (edited("rows", 2, lambda line: line.rsplit(" ", 1)[0]), "", "line 2: 7 values"),
        (edited("rows", 7, lambda line: line[:30]), "", "line 7: 2 values"),
        (edited("rows", 2, with_cell(2, "0.0o3")), "", "line 2: '0.0o3' in column 3"),
        (edited("rows", 2, with_cell(0, "****")), "", "line 2: '****' in column 1"),
        (edited("long", 2, with_cell(2, "0.0o3")), "", "line 2: '0.0o3' in column 3"),
        (edited("rows", 5, with_cell(6, "nan")), "", "line 5: value 7 is not a finite"),
        (edited("transposed", 4, with_cell(2, "inf")), "", "line 4: sample 2 is not a finite"),
        (edited("transposed", 4, lambda line: ""), "--nt 8", "time slice 2 is missing"),
        (
            edited("long", 13, lambda line: ""),
            "",
            "line 17: this configuration has no time slice 3",
        ),
        (
            edited("long", 13, lambda line: f"{line}\n{line}"),
            "",
            "line 14: this configuration and time came before",
        ),
        (plain(VALUES * [1, 1, 1, 1, 0, 1, 1, 1]), "--nt 8", "G(4) has zero variance"),
        (plain(VALUES[:1]), "", "single sample"),
        (plain(VALUES[:, :5]), "", "--nt 8 if they are already folded, --nt 5 if"),
        (plain(VALUES), "--nt 10", "--nt 8 (a whole period), --nt 14 (folded)"),
        (plain(VALUES.T), "", "--layout transposed"),
        (plain(VALUES), "--key pion", "--key does not apply"),
        (plain([[t, 0.5**t + 0.1, 0.5**t] for t in range(8)]), "", "--columns tau,value,error"),
        (b"a 1.5 2.5\nb 1.5 2.5\na 1.6 2.4\nb 1.4 2.6\n", "", "a, b. Choose with --key"),
        (b"", "", "empty"),
        (b"only words\n", "", "line 1: the file holds no numbers"),
        (bytes(range(256)), "", "binary data"),
        (pickle.dumps(VALUES), "", "pickles are never loaded"),
        (gzip.compress(plain(VALUES))[:-20], "", "cut short"),
        (b'{"obsdata": [', "", "line 1: broken JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_get_one_line(command, tmp_path, content, flags, message):
    (tmp_path / "run7.dat").write_bytes(content)
    status, _, error = command(
        "fit", tmp_path / "run7.dat", *flags.split(), "--out", tmp_path / "out"
    )
    assert (status, error.count("\n")) == (2, 1)
    assert "run7.dat" in error
    assert message in error
    assert not (tmp_path / "out").exists()


def test_decompressed_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", 1 << 20)
    (tmp_path / "big.gz").write_bytes(gzip.compress(b"1 " * (1 << 20)))
    with pytest.raises(cvxspm.InputError, match="limit of 1 MiB"):
        cvxspm.read(tmp_path / "big.gz")


def test_named_times_in_any_order_and_an_empty_margin(tmp_path):
    order = [3, 0, 1, 2, 7, 6, 5, 4]
    lines = [[f"t{t}" for t in order], *([repr(float(x)) for x in row] for row in VALUES[:, order])]
    (tmp_path / "a.csv").write_text("\n".join("," + ",".join(cells) for cells in lines))
    np.testing.assert_array_equal(cvxspm.read(tmp_path / "a.csv").samples, VALUES)


def test_a_spreadsheet_error_does_not_hide_its_row(tmp_path):
    (tmp_path / "a.txt").write_bytes(edited("rows", 3, with_cell(0, "#DIV/0!")))
    assert np.isnan(cvxspm.read(tmp_path / "a.txt").samples).sum(axis=1).tolist() == [
        0,
        1,
        0,
        0,
        0,
        0,
    ]
