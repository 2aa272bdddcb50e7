"""Time limits that count processor time, so that other programs do not change a result."""

import time
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch


def processor_clock() -> Any:
    """Return a context in which every `Deadline` of this process reads processor time."""
    return patch("gridwright.core.deadline.time", SimpleNamespace(monotonic=time.process_time))
