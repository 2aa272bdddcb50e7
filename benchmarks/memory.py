"""The memory of a service's processes together."""

from contextlib import suppress

import psutil

from tests.support.service import Program


def footprint_mb(*programs: Program) -> float:
    """Return the proportional set size, in which pages that processes share count once."""
    total = 0
    for program in programs:
        with suppress(psutil.Error):
            for process in [psutil.Process(program.process.pid), *program.descendants()]:
                with suppress(psutil.Error):
                    total += process.memory_full_info().pss
    return total / 2**20
