"""What no real grid has stands out, whichever reader it came through. Real grids pass."""

import json

import pytest

from gridwright.grid.readers import read_grid
from tests.grid.readers.support import Reading
from tests.support.data import matpower_case


def important(grid):
    return " ".join(text for text in grid.warnings if text.startswith("IMPORTANT: "))


def feeder(source=(), bus=(), line=(), ring=False):
    """Ten 1 km sections of a 20 kV line, each with 0.5 MW."""
    buses = [
        {"id": n, "base_kv": 20, "lat": 50 + n * 0.008, "lon": 7, "load_mw": 0.5 * bool(n)}
        | (dict(bus) if n else {"source": True, **dict(source)})
        for n in range(11)
    ]
    usual = {"r_pu": 0.05, "x_pu": 0.08, "length_km": 1} | dict(line)
    branches = [{"from": n, "to": n + 1} | usual for n in range(10)]
    branches += [{"from": 10, "to": 0} | usual] * ring
    return Reading(("grid.json", json.dumps({"buses": buses, "branches": branches}))).grid


def test_a_real_feeder_passes():
    assert not important(feeder(source={"capacity_mw": 5}))
    assert not important(feeder(source={"capacity_mw": 4}, bus={"generation_mw": 0.2}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"line": {"length_km": 1000}}, "coordinates contradict"),
        ({"line": {"length_km": 0.001}}, "coordinates contradict"),
        ({"line": {"length_km": 9000}, "bus": {"lat": None, "lon": None}}, "over 4,000 km"),
        ({"line": {"r_pu": 5e-5, "x_pu": 8e-5}}, "0.00038 ohms per km"),
        ({"line": {"r_pu": 50, "x_pu": 80}}, "ohms per km"),
        ({"bus": {"load_mw": 500}}, "cannot carry"),
        ({"bus": {"load_mw": 5000}, "ring": True}, "cannot carry"),
        ({"bus": {"load_mw": 500}, "line": {"r_pu": None, "x_pu": None}}, "loads' unit"),
        ({"bus": {"load_mw": 5e5}}, "loads' unit"),
        ({"bus": {"base_kv": 20_000}}, "voltages' unit"),
        ({"source": {"capacity_mw": 4}}, "at: 0 (5 MW on a limit of 4 MW)"),
    ],
)
def test_what_is_implausible_comes_first(changes, message):
    grid = feeder(**changes)
    assert message in important(grid)
    assert grid.warnings[0].startswith("IMPORTANT: ")


def test_the_lengths_of_a_converted_case_are_placeholders_and_no_wrong_unit():
    grid = feeder(source={"base_kv": 345}, bus={"base_kv": 345})
    assert not important(grid)
    assert "Every line is 1 km long" in grid.warnings[-1]
    assert not any("1 km" in warning for warning in feeder().warnings)


def test_a_published_case_whose_source_is_too_small_says_so():
    assert "above its source's limit" in important(read_grid(matpower_case("case118zh")))


@pytest.mark.parametrize("case", ["case14", "case33bw", "case69", "case118", "case300"])
def test_a_published_case_passes(case):
    assert not important(read_grid(matpower_case(case)))
