import os
import subprocess
import sys

PROGRAM = """
import os
from concurrent.futures import ThreadPoolExecutor
os.environ.update({f"BEFORE_{n}": "1" for n in range(200)})
from gridwright.grid.readers.opendss.engine import load
for n in range(500):
    os.environ[f"AFTER_{n}"] = "xxx"
def solve():
    with load("new circuit.a") as engine:
        assert engine.solve()
ThreadPoolExecutor().submit(solve).result()
os.system("echo $BEFORE_0 $AFTER_3")
"""


def test_the_engine_survives_variables_that_are_added_after_it_is_loaded():
    """It reads the environment when a new thread first calls it."""
    spoiling = os.environ | {"MALLOC_PERTURB_": "165"}  # C then overwrites what it frees.
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, env=spoiling)
    assert (done.returncode, done.stdout) == (0, "1 xxx\n")
