"""Progress bars, printed results and exit statuses."""

import re
import sys
from collections.abc import Callable
from pathlib import Path

import click

from cvxspm import Result
from cvxspm.common.progress import Progress
from cvxspm.results.verdict import DO_NOT_QUOTE, has_failed
from cvxspm.results.writing import require_writable

from .progress import progress_bars

WRITE_FAILED, BAD_INPUT, SOLVER_FAILED, MUST_NOT_BE_USED = 1, 2, 3, 4


def say(text: str, err: bool = False) -> None:
    """Print, with control characters from a user's file shown as text and not obeyed."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], text)
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=err)


def inputs() -> list[Path]:
    """The files and folders that this command reads, which its output must not replace."""
    paths: list[Path] = click.get_current_context().meta.setdefault("cvxspm.inputs", [])
    return paths


def compute(task: Callable[[Progress], Result], out: Path | None, overwrite: bool) -> Result:
    """Run a task, but only if its folder could then be written."""
    if out is not None:
        require_writable(out, overwrite, inputs())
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
    exit_with_status_of(result)


def exit_with_status_of(result: Result) -> None:
    """Return only if the status is 0."""
    failed = has_failed(result.summary)
    # A cross-check or a campaign reports on other fits, and its first news is that one failed.
    is_a_report = result.summary["kind"] in ("crosscheck", "campaign")
    if result.verdict == DO_NOT_QUOTE and not (failed and is_a_report):
        sys.exit(MUST_NOT_BE_USED)
    if failed:
        sys.exit(SOLVER_FAILED)
