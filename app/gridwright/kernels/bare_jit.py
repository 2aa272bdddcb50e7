"""Kernels that allocate nothing, and that may call one another across the files of a folder.

Without numba's reference counts a call that passes many arrays is several times cheaper, and
compiles faster.
"""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

F = TypeVar("F", bound=Callable[..., Any])

_BARE = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Inner(CPUDispatcher):  # type: ignore[misc]
    """Compiles once for all integer arguments, not for each width and each constant passed."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        plain = map(numba.types.unliteral, arguments)
        widened = [numba.int64 if isinstance(t, numba.types.Integer) else t for t in plain]
        return super().get_call_template(tuple(widened), keywords)


def inner(function: F) -> F:
    """Compile a function that only kernels call."""
    if numba.config.DISABLE_JIT:
        return function
    options = {"nopython": True, "no_cpython_wrapper": True, **_BARE}
    return cast(F, _Inner(function, targetoptions=options))


def entry(function: F) -> F:
    """Compile a function that Python calls, cached on disk and run without the GIL.

    numba notices an edit only in the function's own file, so the cache is named after the
    contents of the whole folder.
    """
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):08x}"
    return cast(F, numba.njit(cache=True, nogil=True, **_BARE)(function))


@cache
def _digest(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))
