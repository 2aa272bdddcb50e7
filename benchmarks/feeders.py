"""`python -m benchmarks.feeders ZIP...`: reads zipped OpenDSS feeders, beside the engine alone."""

import re
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from dss import dss

from benchmarks.tables import table
from gridwright.grid.readers import read_grid_files

COLUMNS = ["feeder", "buses", "the engine's buses", "read", "`gridwright inspect`", "engine alone"]


def seconds(work: Callable[[], object]) -> str:
    began = time.perf_counter()
    work()
    return f"{time.perf_counter() - began:.2f} s"


def measure(path: Path) -> list[str]:
    read = partial(read_grid_files, [(path.name, path.read_bytes())])
    buses = set(read().live().buses.id)
    command = [sys.executable, "-m", "gridwright", "inspect", path]
    inspect = partial(subprocess.run, command, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path) as archive:
        archive.extractall(folder)
        master = min(name for name in archive.namelist() if re.match("(?i)master", name))
        alone = seconds(partial(dss, f'compile "{folder}/{master}"\nset maxcontroliter=100\nsolve'))
    theirs = set(dss.ActiveCircuit.AllBusNames)
    agreement = "the same" if theirs == buses else f"{len(theirs ^ buses)} differ"
    return [path.stem, f"{len(buses):,}", agreement, seconds(read), seconds(inspect), alone]


if __name__ == "__main__":
    dss.AllowChangeDir = False
    rows = [measure(Path(name)) for name in sys.argv[1:]]
    print(table(COLUMNS, rows))
