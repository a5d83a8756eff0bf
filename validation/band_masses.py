"""The draws' intervals for the known masses of the public files, and their cost in time."""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import cvxspm
from cvxspm.results.text import with_error

from .cases import DATA, REAL, Real
from .report import ROOT, each, machine, publish, table
from .speed import best_of

RELEASE_1, RELEASE_2 = "a194c74", "2897b6e"
FIRST_TIMES = range(3, 9)
_PION = ("hadron/samplecf.txt", {"nt": 48})
CASES = [
    *(case for case in REAL if case.tolerance),
    Real("pion", *_PION, {}, 0.14439, None),
]
# The errors of the sources' own fits, or of their plateaus.
_ERRORS = {
    "J/psi": 0.0026,
    "eta_s": 0.00012,
    "eta_b": 0.00028,
    "Bielefeld": 0.0006,
    "pion": 0.00042,
}


def _masses(case: Real) -> dict[str, Any]:
    error, correlator = _ERRORS[case.name.split()[0].rstrip(",")], case.correlator()
    firsts = sorted({max(first, correlator.tau[0]) for first in FIRST_TIMES})
    fits = [cvxspm.reconstruct(correlator, **case.fitting | {"tau_min": first}) for first in firsts]
    fits = [fit for fit in fits if fit.summary["usable"]]
    peaks = [fit.summary["multiscale"]["peak"] for fit in fits]
    halves = [(peak["high95"] - peak["low95"]) / 2 for peak in peaks]
    inside = sum(peak["low95"] <= case.mass <= peak["high95"] for peak in peaks)
    return {
        "Data": case.name,
        "Known": with_error(case.mass, error),
        "Inside": f"{inside} of {len(fits)}",
        "Half length of the interval": f"{min(halves):.2g} to {max(halves):.2g}",
        "Its median / two known errors": f"{np.median(halves) / (2 * error):.1f}",
        "Median off by": _worst([peak["position"] for peak in peaks], case.mass),
        "IR peak off by": _worst([fit.summary["peak"]["position"] for fit in fits], case.mass),
    }


def _worst(positions: list[float], mass: float) -> str:
    return f"{max((position / mass - 1 for position in positions), key=abs):+.2%}"


def _seconds(source: Path, arguments: list[str]) -> float:
    """The whole process, with imports and figure, from the packages in the folder `source`."""
    with tempfile.TemporaryDirectory() as folder:
        launch = "from cvxspm_cli.launch import launch; launch()"
        command = [sys.executable, "-c", launch, "fit", *arguments, "--out", folder, "--overwrite"]
        return best_of(
            1, lambda: subprocess.run(command, cwd=source, check=True, capture_output=True)
        )


def _unpacked(commit: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", commit, "cvxspm", "cli"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    (folder / "cli").rename(folder / "cvxspm_cli")
    return folder


def _times() -> list[dict[str, Any]]:
    reference, rows = DATA.parent / "reference", []
    jobs = {
        "hot mock": f"{reference}/above_nt48_1e-2.txt",
        "eta_s": f"{DATA}/hpqcd/etas.data --nt 64 --tau-min 5",
        "J/psi": f"{DATA}/jpsi/matrix_correlator_V1V1.json.gz --element 0,0 --nt 64 --tau-min 4",
    }
    with tempfile.TemporaryDirectory() as folder:
        commits = RELEASE_1, RELEASE_2, "HEAD"
        old, last, new = (_unpacked(commit, Path(folder, commit)) for commit in commits)
        cvxspm_mock = [
            sys.executable,
            "-c",
            "from cvxspm_cli.launch import launch; launch()",
            "mock",
        ]
        recipe = f"below --nt 96 --noise 1e-5 --out {folder}/cold".split()
        subprocess.run(cvxspm_mock + recipe, check=True, capture_output=True)
        jobs["cold mock"] = f"{folder}/cold/correlator.txt"
        for name, flags in jobs.items():
            runs = [(old, flags), (new, flags), (new, f"{flags} --draws 0"), (last, flags)]
            # In turns, since a machine's speed drifts.
            best = np.min([[_seconds(s, f.split()) for s, f in runs] for _ in range(4)], axis=0)
            rows.append(
                {
                    "Data": name,
                    "Release 1, s": best[0],
                    "Default / release 1": f"{best[1] / best[0]:.2f}",
                }
                | {"`--draws 0` / release 1": f"{best[2] / best[0]:.2f}"}
                | {"Default / release 2": f"{best[1] / best[3]:.2f}"}
            )
    return rows


def main() -> None:
    publish("band-masses", table(each(_masses, [(case,) for case in CASES])))
    publish("band-time", f"{table(_times())}\n\nMeasured on {machine()}.")


if __name__ == "__main__":
    main()
