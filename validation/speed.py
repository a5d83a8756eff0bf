"""Times, as ratios within one run: against the last release, and between the solvers.

Run it on an idle machine. Everything uses one thread.
"""

import compileall
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import cvxspm
from cvxspm.solvers import Admm, Cvxpy

from .cases import DATA, REFERENCE
from .releases import environments
from .report import ROOT, machine, publish, table

_PAIRS = 7
_PATHS = [
    ("above_nt96_1e-5", "k0", "strict"),
    ("below_nt48_5e-3", "k1", "strict"),
    ("below_nt96_1e-5", "k1", "relaxed"),
]
# Through a small launcher, since a child's peak memory starts from that of its parent.
_LAUNCHER = (
    "import resource, subprocess, sys, time; t = time.perf_counter(); "
    "subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    "print(time.perf_counter() - t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
)
_COMMAND = [sys.executable, "-P", "-c", "from cvxspm_cli.launch import launch; launch()"]
# The paper's job on 8001 points, without the imports: 100 lambdas alone, and with all that follows.
_ON_8001_POINTS = """
import sys, time, cvxspm, pandas
data, settings = cvxspm.read(sys.argv[1]), {"kernel": sys.argv[2], "positivity": sys.argv[3]}
def job(errors):
    started = time.perf_counter()
    cvxspm.reconstruct(data, **settings, omega_points=8001, draws=0, refits=0, errors=errors)
    return time.perf_counter() - started
print(*(min(job(errors) for _ in range(3)) for errors in ("none", "jackknife")))
"""


def best_of(count: int, work: Callable[[], Any]) -> float:
    seconds = []
    for _ in range(count):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def process(*arguments: Any, environment: Any = None, writes: bool = True) -> tuple[float, float]:
    """Seconds and peak megabytes of a whole command, with imports and figure."""
    for package in ("cvxspm", "cli"):  # as pip does on installing; an editable install may not
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        command = [*_COMMAND, *map(str, arguments), *["--out", f"{folder}/out"] * writes]
        run = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command], env=environment)
    seconds, megabytes = map(float, run.split())
    return seconds, megabytes


def _numbers_from(command: list[Any], environment: Any) -> list[float]:
    return list(map(float, subprocess.check_output(command, env=environment).split()))


def _against_the_release() -> list[dict[str, Any]]:
    jobs = {"`fit` of the eta_s": ("fit", DATA / "hpqcd/etas.data", "--nt", 64, "--tau-min", 5)}
    jobs["`demo`"], rows = ("demo",), []
    with environments() as of_version:
        both = [of_version["now"], of_version["1.3"]]
        for name, job in jobs.items():
            # In turn, since the speed of a shared machine drifts from one minute to the next.
            pairs = [[process(*job, environment=one) for one in both] for _ in range(_PAIRS)]
            now, before = np.transpose(pairs, (1, 2, 0))
            seconds, memory = np.median(now / before, axis=1)
            rows.append({"Job": name, "Time / 1.3's": seconds, "Memory / 1.3's": memory})
        for file, *problem in _PATHS:
            command = [
                sys.executable,
                "-P",
                "-c",
                _ON_8001_POINTS,
                REFERENCE / f"{file}.txt",
                *problem,
            ]
            times = [[_numbers_from(command, one) for one in both] for _ in range(3)]
            now, before = np.transpose(times, (1, 2, 0))
            names = (
                f"The λ path on 8001 points: {file}, {problem[1]}",
                "The same with errors and states",
            )
            for name, ratio in zip(names, np.median(now / before, axis=1), strict=True):
                rows.append({"Job": name, "Time / 1.3's": ratio, "Memory / 1.3's": ""})
    return rows


def _path(file: str, kernel: str, positivity: str) -> dict[str, Any]:
    model = cvxspm.Model(cvxspm.read(REFERENCE / f"{file}.txt"), kernel=kernel)
    problem, row = model.problem(positivity=positivity), {}
    for solver in (Admm(polish=False), *map(Cvxpy, ("clarabel", "piqp", "osqp"))):
        ours, started = best_of(3, partial(problem.path, solver=Admm())), time.perf_counter()
        certified = problem.path(solver=solver).optimal.sum()
        row[f"`{solver.label}`"] = f"{(time.perf_counter() - started) / ours:.0f} ({certified})"
    return {
        "Case": f"{file}, {kernel}, {positivity}",
        "`admm`, s": f"{ours:.2g} ({problem.path().optimal.sum()})",
    } | row


def main() -> None:
    publish("speed", f"{table(_against_the_release())}\n\nMeasured on {machine()}.")
    publish("path-speed", f"{table([_path(*case) for case in _PATHS])}\n\nMeasured on {machine()}.")


if __name__ == "__main__":
    main()
