import os
import subprocess
import sys
from collections import namedtuple

import numba
import numpy as np

from gridwright.kernels.bare_reference import by_reference

Pair = namedtuple("Pair", "one other")

CALLEE = """
from gridwright.kernels.jit import inner
@inner
def base():
    return {}
"""
CALLER = """
from gridwright.kernels.jit import kernel
from toy.callee import base
from toy.constants import EXTRA
@kernel
def total():
    return base() + EXTRA
"""


def test_a_cached_kernel_notices_an_edit_to_what_it_imports(tmp_path):
    (package := tmp_path / "toy").mkdir()
    (package / "caller.py").write_text(CALLER)
    script = "from toy.caller import total; print(total(), len(total.stats.cache_hits))"

    def run(base, extra):
        (package / "callee.py").write_text(CALLEE.format(base))
        (package / "constants.py").write_text(f"EXTRA = {extra}")
        env = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, env=env, text=True).strip()

    assert [run(1, 10), run(1, 10), run(2, 10), run(2, 20)] == ["11 0", "11 1", "12 0", "22 0"]


def test_a_reference_leaves_the_arrays_alive_in_a_kernel_that_counts_references():
    @numba.njit
    def total(pair):
        pair = by_reference(pair)
        return pair.one[0] + pair.other[0]

    pair = Pair(np.ones(1), np.ones(1))
    before = sys.getrefcount(pair.one)
    assert [total(pair) for _ in range(3)] == [2, 2, 2]
    after = sys.getrefcount(pair.one)
    assert after == before
