"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

widen = cast(Callable[[Any], int], np.int64)
"""Make a 64-bit integer, so that a kernel is compiled for one width of argument only."""


def kernel(function: F) -> F:
    """Compile a function with numba, cached on disk and run without the GIL.

    The cache notices an edit only in the kernel's own file, so a kernel calls no kernel of
    another file.
    """
    return cast(F, numba.njit(cache=True, nogil=True)(function))
