import io

import numpy as np
import pytest
from scipy.io import savemat

from gridwright.grid.readers import read_grid
from gridwright.grid.summary import summarise
from tests.grid.readers.random_cases import as_matpower, random_network
from tests.grid.readers.support import Reading, has, refusal, sample
from tests.support.data import matpower_case

LAST = "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;"


def followed_by(statements):
    return sample("feeder.m", LAST, f"{LAST}\n{statements}")


def test_statements_after_the_tables_convert_the_units():
    case = Reading(sample("feeder.m"))
    assert case.grid.base_mva == 10
    has(case.buses["20"], load_mw=0.5, load_mvar=0.1, name="Mill; 50% [old]", base_kv=20)
    has(case.branches["0"], r_pu=0.1, x_pu=0.2, b_pu=0.01, rating_mva=5, tap=1)
    has(case.branches["1"], tap=0.98, shift_deg=3, rating_mva=None)


def test_the_slack_is_the_one_source_with_its_generators_limits():
    case = Reading(sample("feeder.m"))
    assert case.buses_with("source") == {"10"}
    has(case.buses["10"], capacity_mw=8, voltage_pu=1.02)


def test_a_shunt_or_a_stopped_generator_is_no_injection_and_a_dc_terminal_is():
    assert Reading(sample("feeder.m")).buses_with("zero_injection") == {"30", "40"}
    link_out = Reading(sample("feeder.m", "[50  20  1", "[50  20  0"))
    assert link_out.buses_with("zero_injection") == {"30", "40", "50"}


def test_a_generator_that_can_only_draw_is_a_load_and_a_stopped_one_is_idle():
    rows = (
        "mpc.gen = [10 1 0 9 -9 1 100 1 8 0; 10 -1 0 0 0 0.5 100 1 0 -1; 20 -4 -1 0 0 1 100 1 0 -6"
    )
    rows += "; 30 -2 0 0 0 1 100 0 0 -2; 40 2 1 0 0 1 100 0 5 0; 50 2 0.5 0 0 1 100 1 5 -5];"
    case = Reading(followed_by(rows))
    has(case.buses["10"], load_mw=1, capacity_mw=8, voltage_pu=1)
    has(case.buses["20"], load_mw=4.5, load_mvar=1.1, generation_mw=0)
    has(case.buses["30"], load_mw=0, zero_injection=True)
    has(case.buses["50"], generation_mw=2, generation_mvar=0.5)
    assert case.buses_with("idle_generator") == {"40"}


def test_a_ratio_or_a_change_of_voltage_makes_a_transformer():
    def transformers(statement):
        branches = Reading(followed_by(statement)).branches
        return [name for name, branch in branches.items() if branch["transformer"]]

    assert transformers("mpc.bus(:, BASE_KV) = 20;") == ["1"]
    level = "mpc.bus(:, BASE_KV) = 20; mpc.branch(:, TAP) = 0; mpc.bus(1, BASE_KV) = {};"
    assert "0" in transformers(level.format(110))
    assert transformers(level.format(0)) == []


def saved(variables, **options):
    stream = io.BytesIO()
    savemat(stream, variables, **options)
    return "a.mat", stream.getvalue()


def test_a_mat_file_reads_as_the_same_case_in_text():
    case = as_matpower(random_network(0))
    tables = {name: "; ".join(map(str, case[name].tolist())) for name in ("bus", "gen", "branch")}
    text = "".join(
        f"mpc.{n} = [{t.replace('[', '').replace(']', '')}];\n" for n, t in tables.items()
    )
    expected = Reading(("a.m", f"mpc.baseMVA = 100;\n{text}")).json
    packed = saved({"mpc": case, "results": case}, do_compression=True)
    for file in (packed, saved({"other": case}), saved(case), ("a", packed[1])):
        assert Reading(file).json == expected
    names = np.array([f"Süd {n}" for n in range(len(case["bus"]))], dtype=object)
    has(Reading(saved({"mpc": case | {"bus_name": names}})).buses["2"], name="Süd 1")


def test_a_mat_file_that_holds_no_sound_case_is_refused_with_the_reason():
    case = as_matpower(random_network(0))
    assert "holds 2 cases" in refusal(saved({"one": case, "two": case}))
    assert "without `mpc.baseMVA`" in refusal(saved({"x": 1}))
    assert "a.mat, gen: this must be a matrix" in refusal(saved({"mpc": case | {"gen": "none"}}))
    assert "'-v7'" in refusal(("a.mat", saved(case)[1][:300]))
    assert "7.3 is not read" in refusal(("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"))
    case["branch"][1, 0] = 99
    assert "a.mat, branch row 2: unknown bus `99`" in refusal(saved(case))


def test_status_0_is_open_and_a_branch_to_an_isolated_bus_is_absent():
    case = Reading(sample("feeder.m"))
    has(case.branches["4"], closed=False, in_service=True)
    assert case.grid.live().branches.id == ["0", "1", "3", "4", "5"]
    assert "read as open: 4" in case.warnings


@pytest.mark.parametrize(
    ("statements", "mw"),
    [
        ("mpc.bus(2, PD) = -2^2 + 3 * (1 + 1);", 2),
        ("mpc.bus(end - 4, PD) = 2^-1 * 6;", 3),
        ("mpc.bus(2, 3:4) = [7 -1];", 7),
        ("mpc.bus(2, 3) = [7 - 1];", 6),
        ("mpc.bus(mpc.bus(:, 1) == 20, PD) = 9;", 9),
        ("pf = 0.6; mpc.bus(:, PD) = mpc.bus(:, PD) * sin(acos(pf));", 0.4),
        (
            "on = 0;\nif on\nfor k = 1:3\nmpc.bus(2, 3) = 1;\nend\nelse\nmpc.bus(2, 3) = 8;\nend",
            8,
        ),
        ("if 1, mpc.bus(2, 3) = 4; elseif 1, mpc.bus(2, 3) = 5; else, mpc.bus(2, 3) = 6; end", 4),
        ("%{\nmpc.bus(2, 3) = 1;\n%}", 0.5),
        ("return\nmpc.bus(2, 3) = 1;", 0.5),
        ("note = unknown(3); mpc.gencost = anything(note); disp('done')", 0.5),
    ],
)
def test_simple_statements_mean_what_they_do_in_matlab(statements, mw):
    has(Reading(followed_by(statements)).buses["20"], load_mw=mw)


@pytest.mark.parametrize(
    "statements",
    [
        "mpc = scale_load(2, mpc);",
        "eval('mpc.bus(2, 3) = 1');",
        "k = unknown(3); mpc.bus(2, 3) = k;",
        "for k = 1:3, mpc.bus(k, 3) = 0; end",
        "mpc.bus(9, 3) = 1;",
        "mpc.branch(2, :) = [];",
        "mpc.bus(:, 3) = 1:1e12;",
        "mpc.bus(2, 3) *= 2;",
    ],
)
def test_a_statement_that_may_change_data_and_is_not_understood_is_refused(statements):
    assert refusal(followed_by(statements)).startswith("feeder.m, line 34: ")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("500  100", "5oo  100", "line 7: a value is not a number"),
        ("500  100", "500", "line 7: this row has 12 values"),
        ("500  100", "NaN  100", "line 7: `load_mw` must be a finite number"),
        ("    30  1  0 ", "    20  1  0 ", "line 8: this bus number is repeated"),
        ("30  40  2", "30  41  2", "line 22: unknown bus `41`"),
        ("0.01  5", "0.01  -5", "line 19: `rating_mva` must be"),
        ("20/2", "-1", "line 4: the MVA base must be above 0"),
        ("];\nmpc.dcline", "\nmpc.dcline", "line 18: a bracket opens here"),
    ],
)
def test_a_broken_case_is_refused_with_its_line(old, new, message):
    assert f"feeder.m, {message}" in refusal(sample("feeder.m", old, new))


@pytest.mark.parametrize(
    "changes",
    [
        ("mpc", "grid"),
        ("function mpc", "function [baseMVA, bus, gen, branch]", "mpc.", ""),
        ("\n", "\r\n"),
        ("0.9;\n", "0.9\n"),
        ("500  100", "500, ... the load\n 2e2/2"),
    ],
)
def test_other_ways_to_write_a_case_give_the_same_grid(changes):
    assert Reading(sample("feeder.m", *changes)).json == Reading(sample("feeder.m")).json


@pytest.mark.parametrize(
    ("name", "buses", "branches", "mw"),
    [
        ("case33bw", 33, 37, 3.715),
        ("case141", 141, 140, 14.0525 * 0.85),
        ("case533mt_hi", 533, 577, 14.87354),
        ("case_RTS_GMLC", 73, 120, 8550),
    ],
)
def test_matpowers_own_unusual_cases(name, buses, branches, mw):
    summary = summarise(read_grid(matpower_case(name)))
    assert (summary.buses, summary.branches) == (buses, branches)
    assert summary.load_mw == pytest.approx(mw)


@pytest.mark.slow
def test_every_matpower_case_has_the_buses_and_branches_that_its_text_lists():
    paths = sorted(matpower_case("case14").parent.glob("case*.m"))
    assert len(paths) > 70
    for path in paths:
        grid, text = read_grid(path), path.read_text(errors="replace")
        for table, rows in (("bus", grid.buses), ("branch", grid.branches)):
            lines = text.split(f"mpc.{table} = [")[1].split("];")[0].splitlines()
            assert len(rows) == sum(line.strip()[:1].isdigit() for line in lines), path.name
        assert grid.buses.source.any()
        assert np.isfinite(grid.branches.x_pu).all()
