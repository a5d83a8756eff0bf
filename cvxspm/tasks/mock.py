"""Mock data as files, and the demonstration that fits them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cvxspm.common.progress import Progress
from cvxspm.data.correlator import as_matrix
from cvxspm.physics.mocks import mock_correlator, mock_spectrum
from cvxspm.results.folder import write_summary
from cvxspm.results.result import Result
from cvxspm.results.writing import whole_folder
from cvxspm.toolkit.export import versions

from .fit import reconstruct


def write_mock(folder: Path, overwrite: bool, spectrum: str, **recipe: Any) -> None:
    """correlator.txt, with the true spectrum beside it in truth.csv. A matrix is correlator.npy."""
    correlator, omega = mock_correlator(spectrum, **recipe), np.linspace(0, 4, 8001)
    made = as_matrix(correlator)._first.origin["mock"]
    title = (
        f"mock {spectrum}, Ntau={made['nt']}, noise {made['noise']:g}, seed {made['seed']}; one "
        "configuration a row, from tau 0"
    )
    truth = np.column_stack([omega, mock_spectrum(spectrum, made["nt"])(omega)])
    with whole_folder(folder, overwrite) as draft:
        if recipe.get("smeared"):
            np.save(draft / "correlator.npy", correlator._samples())
        else:
            np.savetxt(draft / "correlator.txt", correlator.samples, fmt="%.16e", header=title)
        np.savetxt(
            draft / "truth.csv", truth, fmt="%.12g", delimiter=",", header="omega,rho", comments=""
        )
        write_summary(draft, {"kind": "mock", **made, "versions": versions()})


def demonstration(progress: Progress) -> Result:
    """The default fit of the cold mock, with the truth beside it. Its 1/a is the paper's 20 GeV."""
    nt = 96
    result = reconstruct(
        mock_correlator("below", nt=nt, noise=1e-5), inverse_spacing=20.0, progress=progress
    )
    spectrum = result.spectrum.assign(rho_true=mock_spectrum("below", nt)(result.spectrum["omega"]))
    return replace(result, tables=result.tables | {"spectrum": spectrum})
