"""Each extension of CONTRIBUTING.md takes one new file and one line."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import FIXTURES, QUICK_FLAGS, ROOT, hot, integral

import cvxspm

pytestmark = pytest.mark.slow

REGISTERS = {
    "kernel": "physics/kernels/__init__.py",
    "term": "terms/__init__.py",
    "method": "methods/__init__.py",
    "format": "readers/formats.py",
}


@pytest.fixture
def fit_with(tmp_path):
    """Add one extension, and run the command `fit` of the extended package."""
    np.savetxt(tmp_path / "hot.txt", hot(noise=1e-2).samples, header="Ntau=48")

    def fit(extension, *flags):
        package = shutil.copytree(Path(cvxspm.__file__).parent, tmp_path / "cvxspm")
        shutil.copytree(ROOT / "cli", tmp_path / "cvxspm_cli")
        register = package / REGISTERS[extension]
        shutil.copy(FIXTURES / "extensions" / f"{extension}.py", register.parent / "example.py")
        before, first_import, after = register.read_text().partition("\nfrom .")
        register.write_text(
            f"{before}\nfrom .example import Example as Example{first_import}{after}"
        )
        run = subprocess.run(
            [
                *(sys.executable, "-c", "from cvxspm_cli.main import main; main()"),
                *("fit", *map(str, flags), *QUICK_FLAGS, "--out", "out"),
            ],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stderr
        return cvxspm.load(tmp_path / "out")

    return fit


def test_a_kernel(fit_with):
    data = FIXTURES / "cases" / "sinh.dat"
    result = fit_with("kernel", data, "--nt", 32, "--kernel", "example", "--tau-max", 15)
    assert result.summary["peak"]["position"] == pytest.approx(0.3, rel=0.02)


def test_a_term(fit_with):
    result = fit_with("term", "hot.txt", "--term", "example:limit=7", "--errors", "none")
    assert integral(result) == pytest.approx(7, rel=1e-6)


def test_a_method_with_an_option_of_its_own(fit_with):
    summary = fit_with("method", "hot.txt", "--method", "example", "--modes", 9).summary
    assert (summary["method"], summary["modes"], summary["settings"]["modes"]) == ("example", 9, 9)


def test_a_format(fit_with, tmp_path):
    samples = np.loadtxt(FIXTURES / "cases" / "clean.txt")
    (tmp_path / "g.bin").write_bytes(b"GTAU" + (16).to_bytes(4, "little") + samples.tobytes())
    assert fit_with("format", "g.bin").summary["peak"]["position"] == pytest.approx(0.5, rel=0.01)


def test_the_page_names_each_place():
    page = (ROOT / "CONTRIBUTING.md").read_text()
    assert [place for place in REGISTERS.values() if f"`{place}`" not in page] == []
