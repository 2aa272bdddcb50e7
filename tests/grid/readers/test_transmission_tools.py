"""RAW and MATPOWER files against pypowsybl and MATPOWER, and the conversions that we advise."""

import re

import numpy as np
import pytest
from scipy.io import savemat

from gridwright.grid.admittance import admittance_matrix
from gridwright.grid.readers import read_grid
from gridwright.grid.readers.files import File
from gridwright.grid.readers.psse.records import split
from gridwright.grid.summary import summarise
from tests.grid.readers.random_cases import as_matpower, as_raw, random_network
from tests.grid.readers.support import Reading, refusal
from tests.support.data import matpower_case, shared_path


@pytest.fixture(scope="module")
def pypowsybl():
    import pypowsybl

    return pypowsybl


def assert_its_flow_solves_our_grid(pypowsybl, path):
    """With the tool's voltages, our admittances draw our injections at each bus but the slack."""
    network = pypowsybl.network.load(str(path), {"matpower.import.ignore-base-voltage": "false"})
    settings = pypowsybl.loadflow.Parameters(
        distributed_slack=False,
        use_reactive_limits=False,
        provider_parameters={
            "newtonRaphsonConvEpsPerEq": "1e-10",
            "plausibleActivePowerLimit": "1e6",
        },
    )
    pypowsybl.loadflow.run_ac(network, settings)
    solved = network.get_bus_breaker_view_buses().rename(lambda name: re.sub(r"\D", "", name))
    grid = read_grid(path)
    buses = grid.buses
    solved = solved.loc[buses.id]
    voltage = (solved.v_mag * np.exp(1j * np.radians(solved.v_angle))).to_numpy() / buses.base_kv
    injected = voltage * np.conj(admittance_matrix(grid) @ voltage) * grid.base_mva
    made = buses.generation_mw + 1j * buses.generation_mvar
    expected = made - buses.load_mw - 1j * buses.load_mvar
    assert injected[~buses.source] == pytest.approx(expected[~buses.source], abs=1e-5)
    assert abs(voltage[buses.source]) == pytest.approx(buses.voltage_pu[buses.source])
    assert grid.branches.transformer.sum() == len(network.get_2_windings_transformers())


@pytest.mark.slow
@pytest.mark.parametrize("revision", [32, 33, 35])
def test_a_random_raw_file_has_pypowsybls_power_flow(pypowsybl, tmp_path, revision):
    for seed in range(25):
        path = tmp_path / f"{seed}.raw"
        path.write_text(as_raw(random_network(seed), revision))
        assert_its_flow_solves_our_grid(pypowsybl, path)


@pytest.mark.slow
def test_a_random_mat_file_has_pypowsybls_power_flow(pypowsybl, tmp_path):
    for seed in range(25):
        path = tmp_path / f"{seed}.mat"
        savemat(path, {"mpc": as_matpower(random_network(seed))})
        assert_its_flow_solves_our_grid(pypowsybl, path)


@pytest.mark.parametrize("revision", [29, 30, 31, 32, 34, 35, 36])
def test_a_random_network_is_the_same_in_every_revision(revision):
    for seed in range(5):
        found, expected = (
            Reading(("a.raw", as_raw(random_network(seed), number))) for number in (revision, 33)
        )
        assert found.json == expected.json
        assert found.warnings == expected.warnings


@pytest.mark.parametrize("name", ["t_psse_case2", "t_psse_case3"])
def test_revisions_29_and_30_agree_with_matpowers_conversion(name):
    folder = matpower_case("case9").parents[1] / "lib" / "t"
    raw, converted = (read_grid(folder / f"{name}.{suffix}") for suffix in ("raw", "m"))
    # MATPOWER numbers the star points, which come last, and splits impedances at them otherwise.
    count = int(raw.buses.can_host_pmu.nonzero()[0].max()) + 1
    assert raw.buses.id[:count] == converted.buses.id[:count]
    for column in ("generation_mw", "generation_mvar", "shunt_mw", "shunt_mvar", "base_kv"):
        ours, theirs = (getattr(grid.buses, column)[:count] for grid in (raw, converted))
        assert ours == pytest.approx(theirs, abs=1e-3), column
    lines = ~raw.branches.transformer
    for column in ("from_bus", "to_bus", "r_pu", "x_pu", "b_pu", "closed", "rating_mva"):
        ours, theirs = getattr(raw.branches, column), getattr(converted.branches, column)
        assert ours[lines] == pytest.approx(theirs[lines], nan_ok=True), column


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "form"), [("xml", "XIIDM"), ("json", "JIIDM")])
def test_iidm_is_refused_by_name_and_the_advice_converts_it(pypowsybl, tmp_path, suffix, form):
    text = pypowsybl.network.create_ieee14().save_to_string(form)
    assert "XIIDM" in refusal((f"a.{suffix}", text))
    assert converted(pypowsybl, tmp_path / f"a.{form.lower()}", text) == (14, 20, 259)


@pytest.mark.slow
def test_ucte_is_refused_by_name_and_the_advice_converts_it(pypowsybl, tmp_path):
    numbers = "".join(f" {value:7.1f}" for value in (0, 0, 0, 0, 99, -99, 99, -99))
    text = (
        "##C 2007.05.01\n##N\n##ZBE\n"
        f"BAAAAA11 A            0 3 400.00{numbers}\n"
        "BBBBBB11 B            0 0        50.0000 10.0000 0.00000 0.00000\n"
        "##L\nBAAAAA11 BBBBBB11 1 0 1.0000 10.000 0.000000   1000\n"
    )
    assert "UCTE" in refusal(("upload", text))
    assert converted(pypowsybl, tmp_path / "a.uct", text) == (2, 1, 50)


@pytest.mark.slow
def test_rawx_is_refused_by_name_and_the_advice_converts_it(pypowsybl, tmp_path):
    text = """{"network": {
      "caseid": {"fields": ["ic", "sbase", "rev", "xfrrat", "nxfrat", "basfrq", "title1", "title2"],
                 "data": [0, 100, 35, 0, 0, 50, "", ""]},
      "bus": {"fields": ["ibus", "name", "baskv", "ide"],
              "data": [[1, "A", 110, 3], [2, "B", 110, 1]]},
      "load": {"fields": ["ibus", "loadid", "pl"], "data": [[2, "1", 5]]},
      "generator": {"fields": ["ibus", "machid", "pg"], "data": [[1, "1", 5]]},
      "acline": {"fields": ["ibus", "jbus", "ckt", "rpu", "xpu"], "data": [[1, 2, "1", 0.01, 0.1]]}
    }}"""
    assert "RAWX" in refusal(("a.json", text))
    assert converted(pypowsybl, tmp_path / "a.rawx", text) == (2, 1, 5)


def converted(pypowsybl, path, text):
    """Do as the refusal says, and return the size and the load of the result."""
    path.write_text(text)
    call = rf"load\('{path.name}'\)\.save\('(.+?)', '(.+?)'\)"
    name, form = re.search(call, refusal((path.name, text))).groups()
    pypowsybl.network.load(str(path)).save(str(path.parent / name), form)
    summary = summarise(read_grid(path.parent / name))
    assert summary.sources == 1
    return summary.buses, summary.branches, round(summary.load_mw, 6)


def test_the_public_sample_of_revision_29_is_split_and_its_invented_buses_are_missed():
    """The file shows the layout only: its generator stands at a bus that it does not list."""
    file = File("a.raw", shared_path("files/psse/synthetic_data_v29.raw").read_bytes())
    sizes = {name: len(entries) for name, entries in split(file).sections.items()}
    assert (sizes["transformer"], sizes["switched shunt"], sizes["owner"]) == (3, 2, 2)
    assert "line 10: unknown bus `104`" in refusal((file.name, file.content))
