"""The start-up lasts until the flags are read. What only a calculation needs waits for that."""

import importlib.util
import sys
from collections.abc import Callable
from functools import partial

INTERRUPTED = 130
_SLOW_TO_IMPORT = ("linalg", "sparse", "special", "optimize")
_waiting: list[Callable[[], object]] = []


def at_its_end(step: Callable[[], object]) -> None:
    _waiting.append(step)


def end() -> None:
    """The steps are taken in the reverse of their order."""
    while _waiting:
        _waiting.pop()()


def put_off_scipy() -> None:
    """The package imports these only as `from scipy import linalg`, which then costs nothing."""
    import scipy

    for name in _SLOW_TO_IMPORT:
        spec = importlib.util.find_spec(f"scipy.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(scipy, name, module)
            at_its_end(partial(dir, module))
