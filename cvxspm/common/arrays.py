"""Array types, and control of the threads that work on them."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

Array = NDArray[Any]  # of float64; NumPy's stubs lose that in most arithmetic
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy brings a second BLAS, which must be loaded to be seen)

    return ThreadpoolController()


def single_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: our matrices are too small to share, and rounding stays fixed."""
    limiter: AbstractContextManager[Any] = _controller().limit(limits=1, user_api="blas")
    return limiter
