"""A progress bar on the terminal."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cvxspm.common.progress import Progress, silent

# In seconds: the quiet at the start, and the time between two updates.
_QUIET, _INTERVAL = 0.3, 0.1


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """One bar, which shows the latest stage. A thread draws it, so it ticks within a long step."""
    if not sys.stderr.isatty():
        yield silent
        return
    latest, finished = ("set-up", 0, 1), threading.Event()
    began = time.monotonic()

    def report(stage: str, done: int, total: int) -> None:
        nonlocal latest, began
        if stage != latest[0] or done < latest[1]:
            began = time.monotonic()
        latest = (stage, done, total)

    def draw() -> None:
        if finished.wait(_QUIET):
            return
        from tqdm import tqdm

        line: Any = tqdm(bar_format="{desc}", leave=False, mininterval=0)
        with line:
            while True:
                stage, done, total = latest
                seconds, width = time.monotonic() - began, min(line.ncols or 79, 79)
                line.set_description_str(
                    tqdm.format_meter(done, total, seconds, width, stage, line.ascii, unit="")
                )
                if finished.wait(_INTERVAL):
                    return

    drawer = threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield report
    finally:
        finished.set()
        drawer.join()
