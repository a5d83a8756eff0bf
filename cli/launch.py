"""The entry point. A fit is so short that Python's cycle collector would take a sixth of it."""

import gc


def launch() -> None:
    gc.set_threshold(200_000)  # the imports make many objects, and hardly any garbage
    from .main import main

    try:
        main()
    finally:
        gc.freeze()  # nothing is worth collecting on the way out
