"""The one way to compile kernels with numba. A kernel may call a kernel of any file."""

import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.extending import _Intrinsic
from numba.core.registry import CPUDispatcher

F = TypeVar("F", bound=Callable[..., Any])

widen = cast(Callable[[Any], int], np.int64)
"""Make a 64-bit integer, so that a kernel is compiled for one width of argument only."""

# Without reference counts a call that passes many arrays is several times cheaper, and compiles
# faster, but the function cannot allocate.
_BARE = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_CONSTANTS = (int, float, tuple, np.generic, np.dtype)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk, and runs without the GIL."""
    return _cached(function)


def bare_kernel(function: F) -> F:
    """Compile a `kernel` that allocates nothing."""
    return _cached(function, **_BARE)


def inner(function: F) -> F:
    """Compile a function that allocates nothing, and that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_BARE)(function))


def _cached(function: F, **options: Any) -> F:
    # numba notices an edit only in the function's own file, so the digest goes in the cache's name.
    checked = "_checked" * bool(numba.config.BOUNDSCHECK)
    function.__qualname__ += f"_{digest(function.__module__):08x}{checked}"
    return cast(F, numba.njit(cache=True, nogil=True, **options)(function))


@cache
def digest(module_name: str) -> int:
    """Return a checksum of all that is compiled into a module's kernels.

    That is its source, the constants that it imports, and the same of each module that it imports
    kernels from.
    """
    module = sys.modules[module_name]
    parts = [Path(path).read_bytes() for path in (__file__, module.__file__ or "")]
    package = module_name.partition(".")[0]
    for name, value in vars(module).items():
        if isinstance(value, _CONSTANTS):
            parts.append(f"{name}={value!r}".encode())
        elif isinstance(value, ModuleType | CPUDispatcher | _Intrinsic):
            home = value.__name__ if isinstance(value, ModuleType) else value.__module__
            if home != module_name and home.startswith(f"{package}."):
                parts.append(str(digest(home)).encode())
    return zlib.crc32(b"\n".join(parts))
