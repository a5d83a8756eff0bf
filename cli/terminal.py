"""Progress bars, printed results and exit statuses."""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from cvxspm import Result
from cvxspm.common.progress import Progress
from cvxspm.methods import METHODS
from cvxspm.output.atomic import require_writable

from .progress import progress_bars

WRITE_FAILED, BAD_INPUT, SOLVER_FAILED = 1, 2, 3


def say(text: str, err: bool = False) -> None:
    """Print, with control characters from a user's file shown as text and not obeyed."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], text)
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=err)


def compute(task: Callable[[Progress], Result], out: Path | None, overwrite: bool) -> Result:
    """Run a task, but only if its folder could then be written."""
    if out is not None:
        require_writable(out, overwrite)
    with progress_bars() as progress:
        return task(progress)


def deliver(
    task: Callable[[Progress], Result], out: Path | None, overwrite: bool, verbose: bool = False
) -> None:
    """Run a task, print its result, write its folder, and exit with its status."""
    result = compute(task, out, overwrite)
    say(result.details() if verbose else str(result))
    if out is not None:
        result.save(out, overwrite=overwrite)
        say(f"{'written':12}{out}")
    failed = result.status in ("not_converged", "not_compared", "disagree")
    if failed and _is_meant_to_converge(result.summary):
        sys.exit(SOLVER_FAILED)


def _is_meant_to_converge(summary: dict[str, Any]) -> bool:
    fits = summary.get("fits", {"": summary}).values()
    unconverged = [kind for kind in METHODS if kind.unconverged]
    return not any(kind.is_chosen_in(fit["settings"]) for fit in fits for kind in unconverged)
