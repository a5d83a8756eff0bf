"""HDF5 files whose values lie elsewhere: after a user block, behind links, or in other files."""

import h5py
import numpy as np
import pytest
from support import hot

import cvxspm
from cvxspm import InputError

VALUES = hot(samples=60).samples


@pytest.mark.parametrize("size", [512, 4096])
def test_user_block(tmp_path, size):
    with h5py.File(tmp_path / "g.jld2", "w", userblock_size=size) as file:
        file["G"] = VALUES
    np.testing.assert_array_equal(cvxspm.read(tmp_path / "g.jld2").samples, VALUES)


def test_links(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["G"] = 2 * VALUES
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file["run/7/G"] = VALUES
        file["latest"], file["run/loop"] = h5py.SoftLink("/run/7"), h5py.SoftLink("/run")
        file["a_name"], file["broken"] = h5py.SoftLink("/run/7/G"), h5py.SoftLink("/nowhere")
        file["far"] = h5py.ExternalLink("other.h5", "G")
    for key, factor in (((), 1), ("G", 1), ("latest/G", 1), ("a_name", 1), ("far", 2)):
        np.testing.assert_array_equal(
            cvxspm.read(tmp_path / "g.h5", key=key).samples, factor * VALUES
        )
    with pytest.raises(InputError, match="links to /nowhere, which is missing"):
        cvxspm.read(tmp_path / "g.h5", key="broken")


def write_part(folder, number, values):
    with h5py.File(folder / f"part{number}.h5", "w") as file:
        file["G"] = values


def write_virtual(folder, parts=2):
    layout = h5py.VirtualLayout(VALUES.shape, float)
    for n in range(parts):
        write_part(folder, n, VALUES[30 * n : 30 * n + 30])
        layout[30 * n : 30 * n + 30] = h5py.VirtualSource(f"part{n}.h5", "G", (30, 25))
    with h5py.File(folder / "all.h5", "w") as file:
        file.create_virtual_dataset("G", layout)
    return folder / "all.h5"


@pytest.mark.parametrize("fault", ["file", "data set", "rows", "mapping"])
def test_a_missing_source_is_no_zeros(tmp_path, fault):
    np.testing.assert_array_equal(cvxspm.read(write_virtual(tmp_path)).samples, VALUES)
    if fault == "file":
        (tmp_path / "part1.h5").unlink()
    elif fault == "data set":
        h5py.File(tmp_path / "part1.h5", "w").close()
    elif fault == "rows":
        write_part(tmp_path, 1, VALUES[:20])
    else:
        write_virtual(tmp_path, parts=1)
    with pytest.raises(InputError, match=r"all\.h5, key G: .*(needs G of part1\.h5|has no source)"):
        cvxspm.read(tmp_path / "all.h5")


@pytest.mark.slow
def test_campaigns_and_run_files_notice_a_changed_source(tmp_path, command):
    write_virtual(tmp_path)
    (tmp_path / "c.toml").write_text(
        '[[runs]]\ninput = { files = "all.h5", nt = 48 }\n'
        'fit = { omega_points = 101, errors = "none" }'
    )

    def run():
        summary = cvxspm.run_campaign(tmp_path / "c.toml", tmp_path / "out", jobs=1).summary
        return summary["computed"], summary["failed"]

    def repeat():
        [file] = (tmp_path / "out").glob("runs/*/run.toml")
        return command("fit", "--run", file, "--out", tmp_path / "again", "--overwrite")[1]

    assert (run(), run()) == ((1, 0), (0, 0))
    assert "input differs" not in repeat()
    write_part(tmp_path, 1, hot(1, samples=30).samples)
    assert "input differs" in repeat()
    assert run() == (1, 0)
    (tmp_path / "part1.h5").unlink()
    assert run() == (0, 1)
