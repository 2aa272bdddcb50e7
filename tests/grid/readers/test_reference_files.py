"""Public grid files, and files that each show a known fault of other readers."""

import csv
import io
import itertools
import zipfile

import numpy as np
import pytest

from gridwright.grid.admittance import admittance_matrix
from gridwright.grid.build import grid_from_json, grid_to_json
from gridwright.grid.readers import read_grid, read_sites
from gridwright.grid.summary import summarise
from tests.grid.readers.flows import after_moving, voltages
from tests.support.data import matpower_case, shared_instance, shared_path


def read(pattern):
    return read_grid(*shared_path("files").glob(pattern))


# Star points and their windings are counted here, and buses that switches merge count as one.
@pytest.mark.parametrize(
    ("name", "buses", "branches", "closed", "mw"),
    [
        ("psse/IEEE_118_bus.raw", 118, 186, 186, 4242),
        ("psse/RawCaseWithSpecialCharacters.raw", 7 + 1, 4 + 3, 7, 13401),
        ("psse/IEEE_14_bus_whitespaceAsDelimiter.raw", 14, 20, 20, 259),
        ("psse/IEEE_14_bus_nodeBreaker_rev35.raw", 14, 20, 20, 259),
        ("psse/IEEE_14_isolated_buses.raw", 16, 21, 20, 259),
        ("psse/RTS-GMLC.RAW", 73, 120, 120, 8550),
        ("psse/case7_tplgy.raw", 7, 8, 2, 250),
        ("psse/three_winding_test.raw", 3 + 5, 15, 9, 10),
        ("psse/240busWECC_2018_PSS_fixedshunt.raw", 243, 451, 447, 136577.356),
        ("pitfalls/psse/rev30.raw", 3, 2, 2, 18),
        ("pitfalls/m_dispatchable.m", 2, 1, 1, 5),
        ("matpower/case24_ieee_rts.mat", 24, 38, 38, 2850),
        ("tables/rts-gmlc", 73, 120, 120, 8550),
        ("tables/scigrid-de", 585, 948, 948, 51754.08),
        ("pandapower/example_multivoltage.json", 27 + 1, 28 + 3, 30, 216.61),
        ("pandapower/cigre_mv.json", 15, 17, 14, 44.74215),
        ("pandapower/mv_oberrhein.json", 179, 183, 177, 37.116),
        ("opendss/13Bus/IEEE13Nodeckt.dss", 16, 17, 15, 3.466),
        ("opendss/123Bus/IEEE123Master.dss", 132, 134, 131, 3.49),
        ("opendss/123Bus/IEEE123Switches.dss", 130, 134, 129, 3.49),
        ("cgmes/cigre-mv.zip", 15, 14, 14, 44.891),
        ("cgmes/ieee-14.zip", 14, 20, 20, 259),
    ],
)
def test_a_public_file_has_its_known_size_and_load(name, buses, branches, closed, mw):
    grid = read(name)
    summary = summarise(grid_from_json(grid_to_json(grid)))
    assert (len(grid.buses), len(grid.branches)) == (buses, branches)
    assert summary.branches - summary.open_branches == closed
    assert summary.load_mw == pytest.approx(mw)


def fewest_pmus(grid, use_zero_injection):
    around = [{bus} for bus in range(len(grid.buses))]
    closed = grid.branches.closed
    for one, other in zip(
        grid.branches.from_bus[closed], grid.branches.to_bus[closed], strict=True
    ):
        around[one].add(other)
        around[other].add(one)
    sums = list(itertools.compress(around, grid.buses.zero_injection & use_zero_injection))
    for size in range(len(around) + 1):
        for pmus in itertools.combinations(np.flatnonzero(grid.buses.can_host_pmu), size):
            seen = set().union(*(around[bus] for bus in pmus))
            for buses in sums * len(sums):
                seen |= buses if len(buses - seen) == 1 else set()
            if len(seen) == len(around):
                return size
    return None


@pytest.mark.parametrize(
    ("letter", "buses", "closed", "mw", "zero_injection", "pmus"),
    [
        ("a", 6, 5, 40, [], [3, 3]),
        ("b", 5, 4, 0.55, [], [2, 2]),
        ("c", 3, 4, 35, [], [1, 1]),
        ("d", 7, 6, 36, ["4", "6"], [3, 2]),
        ("e", 3, 2, 20, [], [1, 1]),
        ("f", 3, 2, 55, [], [1, 1]),
        ("g", 5, 5, 40, ["1-2-3-1:star"], [2, 2]),
        ("h", 4, 3, 22, [], [1, 1]),
        ("i", 5, 4, 25, ["4"], [2, 2]),
        ("j", 4, 3, 20, [], [2, 2]),
        ("k", 6, 5, 6, [], [2, 2]),
        ("l", 5, 4, 4.5, ["3"], [2, 2]),
    ],
)
def test_a_pitfall_gives_its_known_answer(letter, buses, closed, mw, zero_injection, pmus):
    grid = read(f"pitfalls/{letter}_*").live()
    assert (len(grid.buses), grid.branches.closed.sum()) == (buses, closed)
    assert grid.buses.load_mw.sum() == pytest.approx(mw)
    assert grid.bus_ids(grid.buses.zero_injection) == zero_injection
    assert [fewest_pmus(grid, used) for used in (False, True)] == pmus


def test_a_multi_section_line_has_no_site_for_a_pmu_along_it():
    grid = read("pitfalls/psse/multi_section.raw")
    assert grid.bus_ids(~grid.buses.can_host_pmu) == ["9"]


def test_names_and_lengths_come_through():
    assert read("pitfalls/h_*").buses.name == [
        "KELV, NORTH",
        "DARO 110/20",
        "0 / A,B",
        "DARO, LV/2",
    ]
    assert read("pitfalls/l_*").buses.name[3] == "Ruke; mill"
    assert read("pitfalls/l_*").branches.length_km.sum() == 14.875
    for name in ("tables/rts-gmlc", "psse/RTS-GMLC.RAW"):
        assert read(name).branches.length_km.sum() == pytest.approx(3320 * 1.609344)


@pytest.mark.parametrize("name", ["psse/IEEE_14_bus_nodeBreaker_rev35.raw", "cgmes/ieee-14.zip"])
def test_ieee_14_has_one_admittance_matrix_in_every_format(name):
    grid, expected = read(name), admittance_matrix(read_grid(matpower_case("case14"))).toarray()
    order = np.argsort([int(bus.removeprefix("B")) for bus in grid.buses.id])
    assert admittance_matrix(grid).toarray()[np.ix_(order, order)] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "warning"),
    [("pitfalls/a_*", "are out too: 7"), ("cgmes/ieee-14.zip", "rated at `ratedS`: T-4-7-1+")],
)
def test_what_is_dropped_or_assumed_is_named(name, warning):
    assert warning in " ".join(read(name).warnings)


def test_public_site_files():
    tucson, _ = read_sites("t.geojson", shared_path("files/sites/tucson.geojson").read_bytes())
    expected = shared_instance("network", "tucson-250")["instance"]
    assert tucson == {name: expected[name] for name in ("sites", "control_centres")}
    arizona, _ = read_sites(
        "a.csv", shared_path("files/sites/arizona-substations.csv").read_bytes()
    )
    assert (len(arizona["sites"]), arizona["sites"][0]["id"]) == (603, "201823")


@pytest.mark.parametrize(
    ("name", "buses", "mw", "km"),
    [
        ("pandapower/ring.xlsx", 6, 2.5, 6),
        ("cim/si_units.xml", 2, 0.25, 0.6),
        ("pypsa/metres", 4, 0, 75),
        ("pypsa/single_quotes", 4, 0, 75),
        ("pypsa/carriers", 4, 50, 60),
        ("pypsa/link_series", 3, 4, 0),
    ],
)
def test_a_table_or_cim_pitfall_has_its_size_load_and_length(name, buses, mw, km):
    grid = read(f"pitfalls/{name}")
    found = (len(grid.buses), grid.buses.load_mw.sum(), np.nansum(grid.branches.length_km))
    assert found == pytest.approx((buses, mw, km))


@pytest.mark.parametrize(
    ("name", "lowest"),
    [("pandapower/tap_no_neutral.json", 0.972), ("pypsa/v_set", 1.001), ("pypsa/std_line", 0.962)],
)
def test_a_table_pitfall_has_its_lowest_voltage(name, lowest):
    assert min(voltages(read(f"pitfalls/{name}")).values()) == pytest.approx(lowest, abs=5e-4)


def test_the_other_table_and_cim_pitfalls():
    assert read("pitfalls/cim/per_length.xml").branches.r_pu * 20**2 / 100 == pytest.approx([4])
    assert read("pitfalls/pandapower/geo_gis.json").buses.lat.tolist() == [48.4, 48.45]
    assert fewest_pmus(read("pitfalls/pypsa/carriers"), False) == 2
    nodes, lit = after_moving(read("pitfalls/cim/sectionaliser.xml"), "sect")
    assert nodes.buses.load_mw[lit].sum() == 1


def test_pandapowers_workbook_reads_as_its_json():
    book, text = (grid_to_json(read(f"pandapower/mv_oberrhein.{s}")) for s in ("xlsx", "json"))
    for table in ("buses", "branches", "switches"):
        assert book[table] == [pytest.approx(row) for row in text[table]]


@pytest.mark.slow
def test_pypsa_eurs_map_of_europe():
    """The counts are those of the tables' rows, read with Python's `csv` alone."""
    with zipfile.ZipFile(shared_path("files/tables/entsoegridkit.zip")) as zipped:
        buses, lines = (
            list(csv.DictReader(io.TextIOWrapper(zipped.open(name), "utf-8"), quotechar="'"))
            for name in ("buses.csv", "lines.csv")
        )
    ac = {bus["bus_id"] for bus in buses if bus["dc"] == "f"}
    built = [
        float(line["length"]) / 1000
        for line in lines
        if line["under_construction"] == "False" and {line["bus0"], line["bus1"]} <= ac
    ]
    grid = read("tables/entsoegridkit.zip")
    assert set(grid.buses.id) == ac
    assert grid.branches.length_km[grid.branches.in_service].sum() == pytest.approx(sum(built))
