"""How many problems each solver certifies, now and in the last release."""

import json
import subprocess
import sys
from typing import Any

from .cases import DATA, NOISES, NTS, REAL
from .releases import environments
from .report import each, machine, publish, table

SOLVERS = ("admm", "admm-plain", "clarabel", "osqp", "scs")
# It runs under either release, so it uses only what both have.
_JOB = """
import json, sys, cvxspm
source, reading, fitting, solvers = json.loads(sys.argv[1])
data = (cvxspm.mock_correlator if "seed" in reading else cvxspm.read)(source, **reading)
result = cvxspm.crosscheck(data, solvers=solvers, time_limit=4, draws=0, **fitting)
rows = result.tables["crosscheck"]
print(json.dumps(dict(zip(rows["solver"], rows["verdict"] == "optimal"))))
"""
# The scaling of OSQP and SCS was tuned on the seed 1000.
_CASES: dict[str, list[Any]] = {
    "18 mocks": [
        (name, {"nt": nt, "noise": noise, "seed": 1001}, {})
        for name in ("below", "above")
        for nt in NTS
        for noise in NOISES
    ],
    "7 files": [(str(DATA / case.file), case.reading, case.fitting) for case in REAL],
}


def _certified(environment: dict[str, str], case: Any, positivity: str) -> dict[str, bool]:
    source, reading, fitting = case
    job = json.dumps([source, reading, fitting | {"positivity": positivity}, SOLVERS])
    run = subprocess.check_output([sys.executable, "-P", "-c", _JOB, job], env=environment)
    return dict(json.loads(run))


def main() -> None:
    rows: dict[str, dict[str, str]] = {name: {"Solver": f"`{name}`"} for name in SOLVERS}
    with environments() as of_version:
        for positivity in ("auto", "strict"):
            for label, cases in _CASES.items():
                now, before = (
                    each(_certified, [(of_version[version], case, positivity) for case in cases])
                    for version in ("now", "1.3")
                )
                for name, row in rows.items():
                    counts = (sum(one[name] for one in found) for found in (now, before))
                    row[f"{label}, {positivity}"] = "{} ({})".format(*counts)
    note = f"In brackets, version 1.3. Measured on {machine()}."
    publish("certified", f"{table(list(rows.values()))}\n\n{note}")


if __name__ == "__main__":
    main()
