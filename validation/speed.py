"""The paper's job (8001 points, 100 lambdas, 300 jackknife samples), timed against other solvers.

Run it on an idle machine. Everything uses one thread.
"""

import compileall
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import cvxspm
from cvxspm.common.arrays import single_thread
from cvxspm.convex.problem import Problem
from cvxspm.inference.resampling import draw_resamples
from cvxspm.model.expansion import Expansion
from cvxspm.model.ir_basis import Basis
from cvxspm.pipeline import choose_lambda, prepare
from cvxspm.settings import Settings
from cvxspm.solvers import Admm, solver_named

from .cases import REFERENCE
from .report import ROOT, machine, publish, table

CASES = [
    ("above_nt96_1e-5", "k0", "strict"),
    ("below_nt48_5e-3", "k1", "strict"),
    ("below_nt96_1e-5", "k1", "relaxed"),
]


def best_of(count: int, work: Callable[[], Any]) -> float:
    seconds = []
    for _ in range(count):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def _job(
    file: str, kernel: str, model: str
) -> tuple[Expansion, list[Problem], list[Problem], Problem]:
    settings = Settings.of({"kernel": kernel, "positivity": model})
    whitened = prepare(cvxspm.read(REFERENCE / f"{file}.txt"), settings)
    expansion = settings.method.expand(whitened, "admm")
    path = choose_lambda(expansion, settings, Admm())[0].path
    targets = whitened.whitening(draw_resamples(whitened, settings.resampling).means.T).T
    resamples = [expansion.problem(path.lam, target) for target in targets]
    return (
        expansion,
        [expansion.problem(lam) for lam in path.lambdas],
        resamples,
        expansion.problem(path.lam),
    )


def process(*arguments: Any) -> tuple[float, float]:
    """Seconds and peak megabytes of a whole command, with imports and figure."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            Path(sys.executable).with_name("cvxspm"),
            *map(str, arguments),
            "--out",
            f"{folder}/out",
        ]
        # Through a small launcher, since a child's peak memory starts from that of its parent.
        launcher = (
            "import resource, subprocess, sys, time; t = time.perf_counter(); "
            "subprocess.run(sys.argv[1:], check=True, capture_output=True); "
            "print(time.perf_counter() - t, "
            "resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
        )
        seconds, megabytes = subprocess.check_output(
            [sys.executable, "-c", launcher, *command]
        ).split()
    return float(seconds), float(megabytes)


def _case(file: str, kernel: str, model: str) -> tuple[dict[str, Any], dict[str, Any]]:
    expansion, path, resamples, chosen = _job(file, kernel, model)
    settings = Settings.of({"kernel": kernel, "positivity": model})
    space, whitener, solvers = expansion.space, expansion.whitened.whitening.matrix, []
    matrix = space.spectra.matrix.times(space.weights)
    svd = best_of(5, lambda: Basis.decompose(matrix, whitener, expansion.basis.cut))

    uncertified: dict[str, int] = {}

    def ours(name: str = "admm") -> None:
        solvers.append(solver := solver_named(name))
        curve, solution = choose_lambda(expansion, settings, solver)
        solver = curve.working.solver if curve.working else solver
        solver.anchor()
        certificates = [
            solution.certificate,
            *(solver.solve(problem).certificate for problem in resamples),
        ]
        statuses = [record["status"] for record in curve.path.records]
        statuses += [certificate.status for certificate in certificates]
        uncertified[name] = len(statuses) - statuses.count("optimal")

    # The others as `--solver` runs them: on screened rows, with reused parameters, and checked.
    clarabel, piqp = (svd + best_of(3, partial(ours, name)) for name in ("clarabel", "piqp"))
    admm = svd + best_of(3, ours)
    floor = svd + best_of(5, lambda: [chosen.model.v @ problem.y for problem in path + resamples])
    whole, megabytes = min(
        process("fit", REFERENCE / f"{file}.txt", "--kernel", kernel) for _ in range(3)
    )
    data = cvxspm.read(REFERENCE / f"{file}.txt")

    def with_refits() -> None:
        cvxspm.reconstruct(data, kernel=kernel, positivity=model, draws=0)

    # In turn, since the speed of a shared machine drifts from one minute to the next.
    over_solves = statistics.median(
        best_of(1, with_refits) / (svd + best_of(1, ours)) for _ in range(9)
    )
    name, work = f"{file}, {kernel}, {model}", solvers[-1].work
    speed = {
        "Case": name,
        "ADMM, s": admm,
        "Clarabel / ADMM": round(clarabel / admm),
        "PIQP / ADMM": round(piqp / admm),
        "Not certified, of the three": "{admm}, {clarabel}, {piqp}".format(**uncertified),
        "ADMM / floor": round(admm / floor),
        "With refits / ADMM": over_solves,
    }
    speed |= {"Default `fit`, s": whole, "Peak MB": round(megabytes)}
    share = work["admm_seconds"] / (work["admm_seconds"] + work["finish_seconds"])
    split = {
        "Case": name,
        "ADMM steps": int(work["admm_steps"]),
        "Finish steps": int(work["finish_steps"]),
        "ADMM's share of the time": f"{share:.0%}",
    }
    return speed, split


def _growth() -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        for count in (300, 3000):
            samples = cvxspm.mock_correlator("below", nt=96, noise=1e-5, samples=count).samples
            np.savetxt(f"{folder}/{count}.txt", samples, header="Ntau=96")
        base, many = process("fit", f"{folder}/300.txt"), f"{folder}/3000.txt"
        runs = {
            "80001 points": process("fit", f"{folder}/300.txt", "--omega-points", 80001),
            "3000 samples": process("fit", many),
            "`--reselect-lambda`": process("fit", f"{folder}/300.txt", "--reselect-lambda"),
            "`--reselect-lambda --jobs 2`": process(
                "fit", f"{folder}/300.txt", "--reselect-lambda", "--jobs", 2
            ),
        }
    return [
        {"Change": name, "Time ratio": run[0] / base[0], "Memory ratio": run[1] / base[1]}
        for name, run in runs.items()
    ]


def main() -> None:
    for package in ("cvxspm", "cli"):  # as pip does on installing; an editable install may not
        compileall.compile_dir(ROOT / package, quiet=1)
    with single_thread():
        speed, split = zip(*(_case(*case) for case in CASES), strict=True)
    publish("speed", f"{table(speed)}\n\nMeasured on {machine()}.")
    publish("work-split", table(split))
    publish("growth", table(_growth()))


if __name__ == "__main__":
    main()
