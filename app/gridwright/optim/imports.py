"""Spares a start the modules that a library imports and never uses."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


@contextmanager
def skipping(*names: str) -> Iterator[None]:
    """Make importing these modules do nothing within the block; afterwards they load as usual."""
    blanks = {name: ModuleType(name) for name in names if name not in sys.modules}
    sys.modules.update(blanks)
    try:
        yield
    finally:
        for name in blanks:
            del sys.modules[name]
