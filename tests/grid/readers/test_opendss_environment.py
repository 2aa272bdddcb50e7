import os
import subprocess
import sys

PROGRAM = """
import os
os.environ.update({f"BEFORE_{n}": "1" for n in range(200)})
from gridwright.grid.readers.opendss.engine import load
for n in range(5000):
    os.environ[f"AFTER_{n}"] = "xxx"
with load("new circuit.a") as engine:
    assert engine.solve()
os.system("echo $BEFORE_0 $AFTER_3")
"""


def test_the_engine_survives_variables_that_are_added_after_it_is_loaded():
    spoiling = os.environ | {"MALLOC_PERTURB_": "165"}  # C then overwrites what it frees.
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, env=spoiling)
    assert (done.returncode, done.stdout) == (0, "1 xxx\n")
