"""The entry point, which keeps the start quiet."""

import gc
import os
import signal
from typing import Any

INTERRUPTED = 130


def _interrupted(*_: Any) -> None:
    """An exception in the middle of an import would come out as a traceback of another kind."""
    os.write(2, b"Error: interrupted.\n")
    os._exit(INTERRUPTED)


def launch() -> None:
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupted)
    # A fit is so short that Python's cycle collector would take a sixth of it.
    gc.set_threshold(200_000)
    from .main import main

    signal.signal(signal.SIGINT, usual)
    gc.freeze()  # the modules will never be garbage
    try:
        main()
    finally:
        gc.freeze()  # nothing is worth collecting on the way out
