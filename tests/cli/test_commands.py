"""The command line, with no server."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys

import pytest

from gridwright.cli.main import run
from gridwright.registry import FAMILIES
from tests.exports.test_orders import CIRCUIT
from tests.support.data import matpower_case
from tests.support.instances import hard_placement

COMMAND = [sys.executable, "-m", "gridwright"]


@pytest.fixture
def call(capfd, tmp_path, monkeypatch):
    """Run a command line in a scratch folder; give its exit code, its JSON and its errors."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        code = run(line.split())
        out, errors = capfd.readouterr()
        return code, json.loads(out) if out else None, errors

    return call


def test_a_grid_file_is_solved_written_and_verified(call, tmp_path):
    given = f"placement {matpower_case('case118')}"
    code, result, _ = call(f"solve {given} --survive-pmu-loss -o plan.csv -o plan.json")
    assert (code, result["status"], result["objective"]) == (0, "optimal", 68)
    assert result["solution"]["pmus"][0] in (tmp_path / "plan.csv").read_text()
    assert call(f"verify {given} plan.json --survive-pmu-loss")[0] == 0
    assert call(f"solve {given} -o few.json --start plan.json")[1]["objective"] == 32
    code, verdict, _ = call(f"verify {given} few.json --survive-pmu-loss")
    assert (code, verdict["valid"]) == (3, False)


def test_an_order_is_written_for_opendss_but_never_over_a_part_of_the_circuit(call, tmp_path):
    (tmp_path / "ring.dss").write_text(circuit := CIRCUIT.format(tie="enabled=no"))
    (tmp_path / "master.dss").write_text("redirect ring.dss")
    line = "solve restoration master.dss --faults-branches line.weak"
    for _ in range(2):
        assert call(f"{line} -o plan.dss -o plan.switches.csv -o plan.csv")[0] == 0
    assert "enable line.tie" in (tmp_path / "plan.dss").read_text()
    assert (tmp_path / "plan.switches.csv").read_text().startswith("id,name,before,after")
    assert (tmp_path / "plan.csv").read_text().startswith("step,action,branch")
    code, _, errors = call(f"{line} -o ring.dss")
    assert (code, (tmp_path / "ring.dss").read_text()) == (1, circuit)
    assert "would be overwritten" in errors


@pytest.mark.parametrize("problem", FAMILIES)
def test_every_problem_solves_from_an_instance_file(call, tmp_path, problem):
    (tmp_path / "in.json").write_text(json.dumps({"instance": FAMILIES[problem].examples[0]}))
    code, result, _ = call(f"solve {problem} in.json -o out.json -o out.html --cores 1")
    assert (code, result["status"]) == (0, "optimal")
    assert call(f"verify {problem} in.json out.json")[1]["objective"] == result["objective"]


@pytest.mark.parametrize(
    ("line", "objective"),
    [
        ("placement ieee14 --zero-injection kirchhoff", 3),
        ("placement ieee14 --branch-outages all", 7),
        ("placement ieee14 --observe 1,2 --bus-costs 1=3,2=0.5,5=2", 0.5),
        ('placement ieee14 --observe ["8"] --existing 7', 0),
        ("codesign ieee14 --total-length-km 9 --costs-pmu 2 --costs fibre_per_km=0", 8),
        ("restoration feeder33 --faults-branches 6", 3.715),
        ("network sites.csv --control-centres a --faults 0", 5),
        ("schedule tasks.csv", 6),
    ],
)
def test_flags_set_the_fields_of_the_instance(call, tmp_path, line, objective):
    (tmp_path / "sites.csv").write_text("id,x,y\na,0,0\nb,3,4\n")
    (tmp_path / "tasks.csv").write_text("id,duration,weight\na,2,1\nb,1,3\n")
    assert call(f"solve {line}")[1]["objective"] == pytest.approx(objective)


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("solve placement ieee14 --forbidden 7,8", 3, ""),
        ("solve placement ieee14 --forbidden 99", 1, "instance.forbidden.0: no bus `99`"),
        ("solve placement missing.m", 1, "missing.m"),
        ("solve placement ieee14 -o plan.doc", 1, "must end in"),
        ("solve placement ieee14 -o nowhere/plan.csv", 1, "cannot be written"),
        ("solve placement ieee14 --cores 0", 1, "cores: must be at least 1"),
        ("solve network ieee14", 1, "ieee14 is a grid"),
        ("serve --host 0.0.0.0", 1, "GRIDWRIGHT_API_KEYS"),
        ("worker", 1, "GRIDWRIGHT_REDIS_URL"),
    ],
)
def test_exit_codes_tell_infeasible_from_error(call, line, code, words):
    found, _, errors = call(line)
    assert found == code
    assert words in errors


def test_a_request_file_keeps_its_options_unless_flags_replace_them(call, tmp_path):
    request = {"instance": {"grid": "ieee14"}, "start": {"pmus": [2, 7, 11, 13]}, "seed": -1}
    (tmp_path / "request.json").write_text(json.dumps(request | {"method": "heuristic"}))
    code, _, errors = call("solve placement request.json")
    assert (code, errors.split()[:2]) == (1, ["error:", "seed:"])
    _, result, _ = call("solve placement request.json --seed 0 --forbidden 2")
    assert "`start` is not a valid plan" in result["warnings"][0]


def test_a_port_that_cannot_be_used_is_an_error(call, tmp_path):
    with pytest.raises(SystemExit, match="2"):
        call("serve --port 65536")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [*COMMAND, "serve", "--port", str(taken.getsockname()[1])]
        environment = os.environ | {"GRIDWRIGHT_DATA_DIR": str(tmp_path)}
        ran = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (ran.returncode, "serving" in ran.stderr) == (1, False)
    assert "try another --port" in ran.stderr


@pytest.mark.parametrize(
    "url", ["http://:hunter2@localhost", "redis://:hunter2/x@localhost", "redis://:hunter2#@[::1]"]
)
def test_a_bad_setting_is_named_without_its_value(call, monkeypatch, url):
    monkeypatch.setenv("GRIDWRIGHT_REDIS_URL", url)
    code, _, errors = call("serve")
    assert (code, "GRIDWRIGHT_REDIS_URL" in errors, "hunter2" in errors) == (1, True, False)


def test_inspect_summarises_a_file(call):
    summary = call(f"inspect {matpower_case('case33bw')}")[1]["summary"]
    assert (summary["buses"], summary["load_mw"]) == (33, 3.715)


def test_a_terminal_without_accents_is_shown_their_escapes(tmp_path):
    (tmp_path / "tasks.csv").write_text("id,duration\nÉvry,2\n", encoding="utf-8")
    screen, terminal = pty.openpty()
    command = [*COMMAND, "solve", "schedule", "tasks.csv"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    subprocess.run(command, cwd=tmp_path, stdout=terminal, env=ascii_only, check=True)
    os.close(terminal)
    shown = b""
    while b"\\xc9vry" not in shown:
        shown += os.read(screen, 4096)


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_plan(tmp_path):
    (tmp_path / "hard.json").write_text(json.dumps(hard_placement()))
    screen, terminal = pty.openpty()
    command = [*COMMAND, "solve", "placement", "hard.json", "-t", "500", "-o", "plan.json"]
    process = subprocess.Popen(command, cwd=tmp_path, stdout=terminal, stderr=terminal)
    os.close(terminal)
    shown = b""
    while b"feasible, objective" not in shown:
        shown += os.read(screen, 4096)
    process.send_signal(signal.SIGINT)
    while b"pmus: " not in shown:
        shown += os.read(screen, 4096)
    assert process.wait(60) == 0
    assert json.loads((tmp_path / "plan.json").read_text())["solution"]["pmus"]
