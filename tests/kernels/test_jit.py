import os
import subprocess
import sys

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
