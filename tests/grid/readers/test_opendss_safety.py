"""An upload reads no other path, writes no file, loads no library and runs no command.

Each script names only files in the test's own folder, which is watched.
"""

import ctypes
import json
import os
import signal
import sys
import time
from contextlib import suppress

import pytest
from dss import dss

from gridwright.core.errors import InvalidInput, TooLarge
from gridwright.grid.readers import isolation, read_grid_files
from gridwright.grid.readers.opendss.cleaning import NAMES
from gridwright.grid.readers.opendss.engine import Engine, load
from tests.grid.readers.support import refusal, sample

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the watch needs inotify")
MODIFIED, OPENED, CREATED = 0x2, 0x20, 0x100
CIRCUIT = """New Circuit.C basekv=11
New Line.L bus1=sourcebus bus2=a
New Load.D bus1=a kv=11 kw=100
New Capacitor.K bus1=a kv=11 kvar=50
"""
READS = [
    "Redirect {folder}/canary.dss",
    "comp ({folder}/canary.dss)",
    "BusCoords {folder}/canary.csv",
    "New LoadShape.S npts=2 useactual=y mult=(file={folder}/canary.csv)",
    "New LoadShape.S npts=2 csv={folder}/canary.csv",
    "New LoadShape.S npts=2 stddev=1 {folder}/canary.csv useactual=y",
    "New XYCurve.X npts=2 yarray=[dblfile = {folder}/canary.csv]",
    "New TCC_Curve.T npts=2 c_array=(file={folder}/canary.csv)",
    "var @f=(file={folder}/canary.csv)\nNew XYCurve.X npts=2 xarray=@f",
]
WRITES = [
    "Solve\nExport voltages {folder}/out.csv",
    "Solve\nexpo currents",
    "Save circuit dir={folder}/saved",
    "Set recorder=yes\nSolve",
    "New LoadShape.S npts=2 useactual=y mult=[1 2] action=dblsave",
    "New Generator.G bus1=a kv=11 debug=yes\nSolve",
    "New EnergyMeter.M Line.L 1 zonedump",
    "New EnergyMeter.M Line.L 1\nSet DemandInterval=yes mode=daily\nSolve",
]
LOADS = [
    "New Generator.G bus1=a kv=11 model=6 UserModel={folder}/canary.so",
    "New Generator.G bus1=a kv=11 d=1 {folder}/canary.so",
    "New Storage.S bus1=a kv=11\nStorage.S.dyna={folder}/canary.so",
    "New PVSystem.P bus1=a kv=11\nBatchEdit PVSystem..* userm={folder}/canary.so",
    "New CapControl.K element=Line.L capacitor=K\n~ usermodel={folder}/canary.so",
]
RUNS = ["DOScmd touch {folder}/ran", "dos touch {folder}/ran"]


@pytest.fixture
def touched(tmp_path, monkeypatch):
    """Give a function that says whether anything in the folder was opened, made or changed."""
    (tmp_path / "canary.dss").write_text("New Load.Canary bus1=a kv=11 kw=7")
    (tmp_path / "canary.csv").write_text("1, 2, 3\n4, 5, 6\n")
    (tmp_path / "canary.so").write_text("not a library")
    monkeypatch.chdir(tmp_path)
    libc = ctypes.CDLL(None)
    watch = libc.inotify_init1(os.O_NONBLOCK)
    assert libc.inotify_add_watch(watch, bytes(tmp_path), MODIFIED | OPENED | CREATED) > 0

    def check():
        with suppress(BlockingIOError):
            return bool(os.read(watch, 1 << 16))
        return False

    yield check
    os.close(watch)


@pytest.mark.parametrize("commands", [*READS, *WRITES, *LOADS, *RUNS])
def test_neither_an_upload_nor_its_kept_script_touches_a_file(commands, tmp_path, touched):
    script = CIRCUIT + commands.format(folder=tmp_path)
    with suppress(InvalidInput):
        grid = read_grid_files([(f"{tmp_path}/master.dss", script.encode())])
        assert str(tmp_path).lower() not in grid.opendss_script
        assert grid.buses.load_mw.sum() == pytest.approx(0.1)
        with load(grid.opendss_script) as engine:  # Here nothing but the cleaning holds it back.
            engine.context.DataPath = str(tmp_path)
            engine.solve()
    assert not touched()
    assert os.getcwd() == str(tmp_path)  # noqa: PTH109


@pytest.mark.slow
@pytest.mark.parametrize("commands", [*READS, *WRITES, *LOADS])
def test_the_same_scripts_do_touch_files_when_they_are_not_cleaned(commands, tmp_path, touched):
    engine = Engine([])
    engine.context.DataPath = str(tmp_path)
    with suppress(InvalidInput):
        for command in (CIRCUIT + commands.format(folder=tmp_path)).split("\n"):
            engine.run(command)
    engine.run("clear")
    assert touched()


def test_the_list_has_the_engines_names_and_withholds_all_that_take_a_file():
    def names(kind):
        return [name.lstrip("-") for name in NAMES[kind]]

    words, library = dss.Executive, dss._api_util
    assert names("command") == [words.Command(n + 1).lower() for n in range(words.NumCommands)]
    assert names("option") == [words.Option(n + 1).lower() for n in range(words.NumOptions)]
    text = library.ffi.string(library.lib_unpatched.DSS_ExtractSchema(library.ctx, False))
    classes = {kind["name"].lower(): kind["properties"] for kind in json.loads(text)["classes"]}
    for kind in NAMES.keys() - {"command", "option"}:
        assert names(kind) == [field["name"].lower() for field in classes[kind]]
        for listed, field in zip(NAMES[kind], classes[kind], strict=True):
            assert listed.startswith("-") or "IsFilename" not in field["flags"]


def test_the_engines_process_can_open_no_file(tmp_path):
    with pytest.raises(RuntimeError, match="Too many open files"):
        isolation.isolated((tmp_path / "out").touch, "a tool", "a file")
    assert not list(tmp_path.iterdir())


def test_a_crash_of_the_engine_is_an_error_that_names_the_file(monkeypatch):
    monkeypatch.setattr(Engine, "solve", lambda *_: signal.raise_signal(signal.SIGABRT))
    assert "village.dss: the OpenDSS engine crashed on it" in refusal(sample("village.dss"))


def test_a_hang_of_the_engine_is_an_error_that_names_the_file(monkeypatch):
    monkeypatch.setattr(Engine, "solve", lambda *_: time.sleep(60))
    monkeypatch.setattr(isolation, "MAX_SECONDS", 0.2)
    with pytest.raises(TooLarge, match=r"village\.dss: the OpenDSS engine did not finish within"):
        read_grid_files([sample("village.dss")])
