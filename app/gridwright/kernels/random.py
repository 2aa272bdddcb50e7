"""Random numbers for kernels: Knuth's MMIX linear congruential generator, read at its high bits.

The state is the 64-bit field `random` of any record, so a search keeps it with its other state.
Python code uses `numpy.random.default_rng(run.seed)`, and seeds these streams from that.
"""

from typing import Any

from gridwright.kernels.jit import inner


@inner
def uniform(stream: Any) -> float:
    """Return a number strictly between 0 and 1."""
    stream.random = stream.random * 6364136223846793005 + 1442695040888963407
    return float(((stream.random >> 12) & 0xFFFFFFFFFFFFF) + 0.5) / 2.0**52


@inner
def below(stream: Any, count: float) -> int:
    """Return a whole number from 0 up to, but not including, `count`."""
    return int(uniform(stream) * count)
