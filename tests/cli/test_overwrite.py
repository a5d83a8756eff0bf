"""--overwrite replaces only what cvxspm wrote and is unchanged, and never an input."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PIL import Image
from support import FIXTURES

import cvxspm
from cvxspm.tasks.mock import write_mock

SMALL = "--omega-points 101 --lambda-points 10 --errors none"
CAMPAIGN = """
[fit]
omega_points = 101
lambda_points = 10
errors = "none"
[[runs]]
input.files = "m/correlator.txt"
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """The mock `m`, and its fit `r`."""
    folder = tmp_path_factory.mktemp("project")
    write_mock(folder / "m", False, "above", nt=16, samples=40, seed=7)
    data = cvxspm.read(folder / "m/correlator.txt")
    cvxspm.reconstruct(data, omega_points=101, lambda_points=10, errors="none").save(folder / "r")
    return folder


@pytest.fixture(autouse=True)
def _in_a_copy(project, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(project, tmp_path / "copy"))


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refusal(command):
    """The message of a command that must stop before it computes, and must change nothing."""

    def run(line):
        before = everything()
        status, out, error = command(*line.split(), "--overwrite")
        assert (status, out, everything()) == (2, "", before)
        return error

    return run


def edit(file):
    old, new = (b'"seed": ', b'"seed": 1') if file.endswith("json") else (b"\n", b"\n# mine\n")
    content = Path(file).read_bytes().replace(b'"seed": 0', b'"seed": 5')
    Path(file).write_bytes(content.replace(old, new, 1))


def test_an_unchanged_folder_is_replaced(command):
    Path("r/overview.png").unlink()  # nothing of the user's is lost
    assert command(*f"fit m/correlator.txt {SMALL} --tau-min 2 --out r --overwrite".split())[0] == 0
    assert cvxspm.load("r").summary["tau_min"] == 2
    assert command("mock", "--nt", 8, "--out", "m", "--overwrite")[0] == 0
    assert cvxspm.read("m/correlator.txt").nt == 8


@pytest.mark.parametrize(
    "line",
    [
        "fit m/correlator.txt --out m",
        "fit r/../m/correlator.txt --out link-to-m",
        "fit link.txt --out m",
        "inspect m/correlator.txt --out m",
        "thermal other.txt m/correlator.txt --out m",
        "fit other.txt --noise-file m/correlator.txt --out m",
        "fit other.txt --covariance-file m/correlator.txt --out m",
        "fit other.txt --grid-file r/spectrum.csv --out r",
        "fit other.txt --term envelope:upper=m/truth.csv --out m",
        "fit other.txt --method mem --default-model r --out r",
        "closure other.txt --trial r --out r",
        "fit other.txt --run r/run.toml --out r",
    ],
)
def test_an_input_is_never_replaced(refusal, line):
    shutil.copy("m/correlator.txt", "other.txt")
    Path("link.txt").symlink_to("m/correlator.txt")
    Path("link-to-m").symlink_to("m")
    assert "would replace the input" in refusal(line)


def test_nor_is_it_in_python():
    data, small = cvxspm.read("m/correlator.txt"), {"omega_points": 101, "lambda_points": 10}
    before = everything()
    result = cvxspm.closure(data, "r", ensembles=2, draws=0, **small)
    for folder in ("m", "r"):
        with pytest.raises(cvxspm.InputError, match="would replace the input"):
            result.save(folder, overwrite=True)
    assert everything() == before


@pytest.mark.parametrize(
    "file",
    ["m/correlator.txt", "r/run.toml", "r/summary.json", "r/spectrum.csv", "r/overview.png"],
)
@pytest.mark.parametrize("task", ["mock", "demo"])
def test_a_changed_file_is_never_replaced(refusal, task, file):
    edit(file)
    folder, name = file.split("/")
    assert f"{name} changed after cvxspm wrote it" in refusal(f"{task} --out {folder}")


def test_a_folder_with_an_edited_run_file_still_loads():
    edit("r/run.toml")
    assert cvxspm.load("r").status == "optimal"


@pytest.mark.parametrize("old", ["format-1/result", "release-2/fit", "release-3/mock"])
def test_a_folder_without_all_its_checksums_is_refused(refusal, old):
    shutil.copytree(FIXTURES / old, "old")
    assert "no checksum of" in refusal("demo --out old")


@pytest.mark.parametrize("form", ["png", "pdf", "svg", "html"])
def test_a_figure_is_replaced_only_while_it_is_unchanged(command, refusal, form):
    line = f"plot r --spectrum-only --out a.{form}"
    assert command(*line.split())[0] == command(*line.split(), "--overwrite")[0] == 0
    if form == "png":
        Image.open("a.png").verify()
    elif form == "svg":
        ElementTree.parse("a.svg")
    edit(f"a.{form}")
    assert "would be lost" in refusal(line)


def test_a_figure_replaces_no_other_file(refusal):
    Path("mine.pdf").write_text("my paper")
    assert "would be lost" in refusal("plot r --out mine.pdf")
    assert "would be lost" in refusal("plot r --out r/overview.png")
    with pytest.raises(cvxspm.InputError, match="would be lost"):
        cvxspm.load("r").report("mine.pdf", overwrite=True)


@pytest.mark.slow
def test_a_campaign_keeps_changed_files_and_its_inputs(command):
    def run(text):
        Path("c.toml").write_text(text)
        status, out, error = command("batch", "c.toml", "--jobs", 1, "--out", "c")
        return status, " ".join((out + error).split())

    assert run(CAMPAIGN)[0] == 0
    (folder,) = Path("c/runs").iterdir()
    status, text = run(f'{CAMPAIGN}fit = {{ method = "mem", default_model = "{folder}" }}')
    assert status == 3 and "would replace the input" in text

    edit(f"{folder}/run.toml")
    assert run(CAMPAIGN)[0] == 0  # it is up to date
    status, text = run(CAMPAIGN + "fit.tau_min = 2")
    assert status == 3 and "run.toml changed" in text
    assert "# mine" in (folder / "run.toml").read_text()

    edit("c/comparison/peaks.csv")
    status, text = run(CAMPAIGN)
    assert status == 2 and "peaks.csv changed" in text
