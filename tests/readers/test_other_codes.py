"""The files and the objects of other programs, against the same numbers read plainly."""

import gzip
import re
import sys
import zipfile

import gvar
import numpy as np
import openpyxl
import pandas as pd
import pyerrors
import pytest
import rdata
from support import FIXTURES, QUICK, QUICK_FLAGS, public

import cvxspm
from cvxspm import InputError

CASES = FIXTURES / "cases"
CLEAN = np.loadtxt(CASES / "clean.txt")
TRIPLES = np.loadtxt(CASES / "cov_ij.dat")
COVARIANCE = TRIPLES[:, 2].reshape(41, 41)
SAVED = {
    "as it is": str.encode,
    "on Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "in UTF-16": lambda text: text.encode("utf-16"),
    "compressed": lambda text: gzip.compress(text.encode()),
}


def values_in(name):
    """Each value of these files follows its time, or a bracket."""
    found = re.findall(
        r"^(?:\d+\s|<elem>\()(\d\.\d+e.\d+)", (CASES / name).read_text(), re.MULTILINE
    )
    return np.array(found, dtype=float).reshape(-1, 16)


def edited(tmp_path, name, edit):
    (path := tmp_path / name).write_text(edit((CASES / name).read_text()))
    return path


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", ["milc.corr", "counts_first.dat", "hadrons.xml"])
def test_lattice_codes(tmp_path, name, saved):
    (tmp_path / "file").write_bytes(SAVED[saved]((CASES / name).read_text()))
    data = cvxspm.read(tmp_path / "file")
    assert (data.nt, len(data.samples)) == (16, 1 if name == "hadrons.xml" else 8)
    np.testing.assert_array_equal(data.samples, values_in(name))


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", ["g_dat", "g_dat_cov"])
def test_alf(tmp_path, name, saved):
    (tmp_path / "file").write_bytes(SAVED[saved]((CASES / name).read_text()))
    data, (tau, mean) = cvxspm.read(tmp_path / "file"), np.loadtxt(CASES / "cov_mean.dat").T
    assert (data.nt, list(data.tau), data.notes) == (10, list(tau), ())
    np.testing.assert_allclose(data.mean, mean, rtol=1e-9)
    wanted = COVARIANCE if name == "g_dat_cov" else COVARIANCE.diagonal()
    np.testing.assert_allclose(data.covariance, wanted, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "kernel"), [("P", "fermion"), ("PP", "boson"), ("T0", "exp")])
def test_the_channel_of_alf_gives_the_kernel(tmp_path, channel, kernel):
    path = edited(tmp_path, "g_dat", lambda text: text.replace(" P\n", f" {channel}\n"))
    assert cvxspm.inspect(cvxspm.read(path)).summary["advice"]["kernel"] == kernel


@pytest.mark.parametrize(
    "rows",
    [
        TRIPLES,
        TRIPLES[::-1] + np.array([1, 1, 0]),
        TRIPLES[TRIPLES[:, 0] <= TRIPLES[:, 1]],
        TRIPLES * [0.25, 0.25, 1],
        TRIPLES[:, 2],
    ],
    ids=["from 0", "from 1", "a triangle", "by times", "values alone"],
)
def test_a_listed_covariance(tmp_path, rows):
    np.savetxt(tmp_path / "c.dat", rows)
    data = cvxspm.read(CASES / "cov_mean.dat", covariance_file=tmp_path / "c.dat")
    np.testing.assert_allclose(data.covariance, COVARIANCE, rtol=1e-10)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (TRIPLES[:-1], "the entry 40 40 is missing"),
        (np.vstack([TRIPLES, TRIPLES[:1]]), "listed twice"),
        (TRIPLES[TRIPLES[:, :2].max(axis=1) < 40], "name 40 times, but the mean has 41"),
    ],
)
def test_a_faulty_list(tmp_path, rows, cause):
    np.savetxt(tmp_path / "c.dat", rows)
    with pytest.raises(InputError, match=cause):
        cvxspm.read(CASES / "cov_mean.dat", covariance_file=tmp_path / "c.dat")


@pytest.mark.parametrize("name", ["milc.corr", "counts_first.dat", "hadrons.xml", "g_dat_cov"])
def test_a_file_that_is_cut_short(tmp_path, name):
    path = edited(tmp_path, name, lambda text: "".join(text.splitlines(keepends=True)[:-3]))
    with pytest.raises(InputError, match=r"line \d+.*cut short"):
        cvxspm.read(path)


def test_milc_with_two_channels(tmp_path):
    def with_rho(text):
        return text + text.replace("PION_5", "RHO_i").replace("e-0", "e-1").replace("e+00", "e-10")

    path = edited(tmp_path, "milc.corr", with_rho)
    with pytest.raises(InputError, match="PION_5_p000, RHO_i_p000"):
        cvxspm.read(path)
    for key in ("RHO_i", "RHO_i_p000"):
        np.testing.assert_allclose(
            cvxspm.read(path, key=key).samples, 1e-10 * values_in("milc.corr")
        )


def test_hadrons_with_a_file_a_configuration(tmp_path):
    def meson(gamma, values):
        elements = "".join(f"<elem>({value:.17g},1e-18)</elem>" for value in values)
        names = f"<gamma_snk>{gamma}</gamma_snk><gamma_src>{gamma}</gamma_src>"
        return f"<elem>{names}<corr>{elements}</corr></elem>"

    for number, row in enumerate(CLEAN):
        both = meson("Gamma5", row) + meson("GammaX", 2 * row)
        (tmp_path / f"pt.{20 * number}.xml").write_text(f"<grid><meson>{both}</meson></grid>")
    for key in ("meson_1", "GammaX_GammaX", "meson/meson_1/corr"):
        data = cvxspm.read(list(tmp_path.iterdir()), key=key)
        np.testing.assert_array_equal(data.samples, 2 * CLEAN)


@pytest.mark.parametrize("entity", ['"(1,0)"', 'SYSTEM "secret.txt"'])
def test_xml_entities_are_never_expanded(tmp_path, monkeypatch, entity):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "secret.txt").write_text("(1,0)")

    def with_entity(text):
        text = text.replace("(1.004109e+00,0)", "&first;")
        return text.replace("<grid>", f"<!DOCTYPE grid [<!ENTITY first {entity}>]><grid>")

    with pytest.raises(InputError, match="never expanded"):
        cvxspm.read(edited(tmp_path, "hadrons.xml", with_entity))


@pytest.mark.parametrize("counts", ["40", "40 16", "16 40"])
def test_counts_above_a_table(tmp_path, counts):
    np.savetxt(tmp_path / "g.txt", CLEAN, header=counts, comments="")
    data = cvxspm.read(tmp_path / "g.txt")
    np.testing.assert_array_equal(data.samples, CLEAN)
    assert "counts those below it" in data.notes[0]


def test_counts_above_complex_values(tmp_path):
    rows = np.column_stack([np.tile(range(16), 40), CLEAN.ravel(), 1e-3 * CLEAN.ravel()])
    np.savetxt(tmp_path / "g.txt", rows, "%d %.17g %g", header="40 16 1 0 1", comments="")
    np.testing.assert_array_equal(cvxspm.read(tmp_path / "g.txt").samples, CLEAN)


def test_bins_of_a_boson_are_spread_over_beta(command, tmp_path):
    np.savetxt(tmp_path / "g.txt", 3 * np.loadtxt(CASES / "qmc_bins.dat"))
    given = [tmp_path / "g.txt", "--nt", 10, "--errors", "none", *QUICK_FLAGS]
    status, out, _ = command("fit", *given, "--kernel", "boson", "--out", tmp_path / "a")
    assert (status, cvxspm.load(tmp_path / "a").summary["tau_max"]) == (0, 10)
    assert "spread evenly" in " ".join(out.split())
    assert "--tau-step 0.25" in command("fit", *given, "--out", tmp_path / "b")[2]


def test_the_pion_as_hadron_saves_it():
    data, export = (cvxspm.read(public(f"hadron/samplecf.{end}")) for end in ("RData", "txt"))
    assert (data.nt, data.notes) == (48, ())
    np.testing.assert_allclose(data.samples, export.samples, rtol=1e-13)


def cf(**fields):
    return {name: np.atleast_1d(value) for name, value in fields.items()}


def test_r_files(tmp_path):
    two = cf(cf=np.hstack([CLEAN[:, :9], 2 * CLEAN[:, :9]]), Time=16.0, nrObs=2.0, nrStypes=1.0)
    boot = cf(Time=16.0, resampling_method="bootstrap") | {"cf.tsboot": {"t": CLEAN}}
    frame = pd.DataFrame({"t": np.tile(range(16), 40) * 1.0, "value": CLEAN.ravel()})
    rdata.write_rda(path := tmp_path / "a.RData", {"two": two, "boot": boot, "long": frame})
    np.testing.assert_array_equal(cvxspm.read(path, key="two/1").samples, 2 * CLEAN[:, :9])
    np.testing.assert_array_equal(cvxspm.read(path, key="long").samples, CLEAN)
    assert cvxspm.read(path, key="boot").resampled == "bootstrap"
    rdata.write_rds(tmp_path / "a.rds", CLEAN)
    np.testing.assert_array_equal(cvxspm.read(tmp_path / "a.rds").samples, CLEAN)

    rdata.write_rds(tmp_path / "b.rds", two | cf(nrObs=1.0))
    (tmp_path / "c.rds").write_bytes(gzip.decompress((tmp_path / "a.rds").read_bytes())[:900])
    for name, cause in (("b.rds", "18 columns"), ("c.rds", "cut short")):
        with pytest.raises(InputError, match=cause):
            cvxspm.read(tmp_path / name)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def test_spreadsheets(tmp_path):
    header = ["config", *(f"t={t}" for t in range(16))]
    titled = [["Pion; run 7"], [], header, *([n, *row] for n, row in enumerate(CLEAN, start=1))]
    one = workbook(tmp_path / "one.xlsx", pion=titled)
    np.testing.assert_allclose(cvxspm.read(one).samples, CLEAN, rtol=1e-14)
    two = workbook(tmp_path / "two.xlsx", pion=titled, rho=2 * CLEAN)
    np.testing.assert_allclose(cvxspm.read(two, key="rho").samples, 2 * CLEAN, rtol=1e-14)
    titled[9][4] = "oops"
    with pytest.raises(InputError, match="line 10: 'oops' in column 5"):
        cvxspm.read(workbook(tmp_path / "bad.xlsx", pion=titled))


def test_entities_in_a_spreadsheet_are_never_expanded(tmp_path):
    plain = zipfile.ZipFile(workbook(tmp_path / "plain.xlsx", pion=CLEAN))
    with zipfile.ZipFile(tmp_path / "g.xlsx", "w") as edited_book:
        for name in plain.namelist():
            text = plain.read(name).decode()
            if name.endswith("sheet2.xml"):
                text = text.replace("<worksheet", '<!DOCTYPE w [<!ENTITY a "1">]><worksheet', 1)
                text = text.replace("<v>", "<v>&a;", 1)
            edited_book.writestr(name, text)
    with pytest.raises(InputError, match="cannot be read"):
        cvxspm.read(tmp_path / "g.xlsx")


def test_an_extra_that_is_absent_is_named(tmp_path, monkeypatch):
    rdata.write_rds(tmp_path / "a.rds", CLEAN)
    for library, path in (
        ("openpyxl", workbook(tmp_path / "a.xlsx", pion=CLEAN)),
        ("rdata", tmp_path / "a.rds"),
    ):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(InputError, match=f"pip install {library}"):
            cvxspm.read(path)


def corr_of(samples, ensemble="A"):
    names = [f"{ensemble}|r1", f"{ensemble}|r2"]
    return pyerrors.Corr([pyerrors.Obs([one[:15], one[15:]], names) for one in samples.T])


def test_a_corr_of_pyerrors():
    np.testing.assert_allclose(cvxspm.read(corr_of(CLEAN)).samples, CLEAN, rtol=1e-13)
    direct, plain = (
        cvxspm.reconstruct(data, **QUICK) for data in (corr_of(CLEAN), cvxspm.read(CLEAN))
    )
    assert direct.summary["chi2"] == pytest.approx(plain.summary["chi2"], rel=1e-6)

    holed = pyerrors.Corr([None, *corr_of(CLEAN).content[1:]])
    assert cvxspm.reconstruct(holed, **QUICK).summary["peak"]["position"] == pytest.approx(
        0.5, rel=0.01
    )
    with pytest.raises(InputError, match="several ensembles"):
        cvxspm.read(corr_of(CLEAN) + corr_of(CLEAN, "B"))


def test_a_matrix_of_pyerrors():
    factors = [[1.0, 0.3], [0.3, 2.0]]
    matrix = pyerrors.Corr(np.array([[corr_of(f * CLEAN) for f in row] for row in factors]))
    np.testing.assert_allclose(cvxspm.read(matrix, element=(1, 1)).samples, 2 * CLEAN)
    np.testing.assert_allclose(cvxspm.read(matrix, matrix=True).entries[0, 1].samples, 0.3 * CLEAN)


def test_gvars_keep_their_correlations():
    values = gvar.gvar(CLEAN.mean(axis=0), np.cov(CLEAN.T) / 40)
    direct, plain = (cvxspm.reconstruct(data, **QUICK) for data in (values, cvxspm.read(CLEAN)))
    assert direct.summary["chi2_floor"] == pytest.approx(plain.summary["chi2_floor"], rel=1e-6)
    assert direct.summary["peak"]["position"] == pytest.approx(0.5, rel=0.01)
    data_set = gvar.dataset.Dataset({"pi": list(CLEAN), "rho": list(2 * CLEAN)})
    np.testing.assert_array_equal(cvxspm.read(data_set, key="rho").samples, 2 * CLEAN)
