"""The entry point, which keeps the start short and quiet."""

import gc
import os
import signal
from typing import Any

from . import start_up


def _interrupted(*_: Any) -> None:
    """An exception in the middle of an import would come out as a traceback of another kind."""
    os.write(2, b"Error: interrupted.\n")
    os._exit(start_up.INTERRUPTED)


def launch() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupted)
        start_up.at_its_end(lambda: signal.signal(signal.SIGINT, signal.default_int_handler))
    # A fit is so short that Python's cycle collector would take a sixth of it.
    gc.set_threshold(200_000)
    start_up.put_off_scipy()
    from .main import main

    try:
        main()
    finally:
        gc.freeze()  # nothing is worth collecting on the way out
