"""Keeps the process's environment readable for the OpenDSS engine.

The engine's Pascal runtime notes the address of C's `environ` when it is loaded, and reads it
later. But C frees that array when a variable is added, and the engine then crashes. An array that
C did not allocate is never freed.
"""

import ctypes
from contextlib import suppress
from itertools import count, takewhile


def pin_environment() -> None:
    """Move `environ` to an array that lasts. Call it just before the engine is loaded."""
    with suppress(OSError, TypeError, ValueError):  # The platform has no `environ` to reach.
        environ = ctypes.POINTER(ctypes.c_void_p).in_dll(ctypes.CDLL(None), "environ")
        entries = list(takewhile(bool, (environ[n] for n in count()))) if environ else []
        array = (ctypes.c_void_p * (len(entries) + 1))(*entries)
        # A reference that is never dropped, so that the array lasts even while Python exits.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(array))
        ctypes.c_void_p.from_address(ctypes.addressof(environ)).value = ctypes.addressof(array)
