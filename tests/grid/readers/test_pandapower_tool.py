"""What we read from pandapower's files agrees with pandapower: voltages, switches and loads."""

import random

import numpy as np
import pytest

from gridwright.grid.build import grid_to_json
from gridwright.grid.flow.balanced import balanced_flows
from gridwright.grid.flow.state import standing_ends
from gridwright.grid.readers import read_grid
from tests.grid.readers.flows import after_moving, voltages
from tests.support.data import shared_path

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def pp():
    import pandapower

    return pandapower


def random_tap(rng, sides):
    kind = rng.choice(["Ratio", "Ratio", "Symmetrical", "Ideal", None])
    return {
        "tap_side": rng.choice(sides),
        "tap_neutral": rng.choice([0, 1, 1, np.nan]),
        "tap_pos": rng.randint(-3, 4),
        "tap_step_percent": np.nan if kind == "Ideal" else 1.5,
        "tap_step_degree": 0.5 if kind == "Ideal" else rng.choice([0, 0, 20, np.nan]),
        "tap_changer_type": kind,
    } | ({"tap_neutral": 0} if kind == "Ideal" else {})


def random_network(pp, seed):
    """A substation and a small meshed feeder, with couplers and switches at either end."""
    rng = random.Random(seed)
    net = pp.create_empty_network(sn_mva=rng.choice([1, 10]), f_hz=50)
    high, low = pp.create_bus(net, 110, index=3), pp.create_bus(net, 10)
    feeder = [pp.create_bus(net, 20, name=f"Bus {n}") for n in range(8)]
    pp.create_ext_grid(net, high, vm_pu=rng.uniform(0.98, 1.04))
    iron = {"pfe_kw": 30, "i0_percent": rng.choice([0.2, 3])}
    unit = pp.create_transformer_from_parameters(
        net, high, feeder[0], 40, 115, rng.choice([20, 21]), 0.3, 12, **iron,
        parallel=rng.choice([1, 2]), **random_tap(rng, ["hv", "lv"]),
    )  # fmt: skip
    pp.create_switch(net, rng.choice([high, feeder[0]]), unit, "t", type="CB")
    tap, at_star = random_tap(rng, ["hv", "mv", "lv"]), rng.random() < 0.5
    if at_star and tap["tap_changer_type"] == "Ideal":
        tap["tap_changer_type"] = None
    pp.create_transformer3w_from_parameters(
        net, high, feeder[1], low, 112, 20.5, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.31, 0.32, **iron,
        shift_lv_degree=30, tap_at_star_point=at_star, **tap,
    )  # fmt: skip
    pp.create_switch(net, feeder[1], 0, "t3", closed=True)
    links = [(rng.choice(feeder[:n]), feeder[n], True) for n in range(2, 8)]
    for start, end, needed in [*links, *((*rng.sample(feeder, 2), False) for _ in range(2))]:
        if needed and rng.random() < 0.35:
            pp.create_switch(net, start, end, "b", z_ohm=rng.choice([0, 0, 0, 0.1]), type="DS")
            continue
        closed = needed or rng.random() < 0.5
        line = pp.create_line_from_parameters(
            net, start, end, rng.uniform(0.5, 4), 0.2, 0.12, 250 * closed, 0.3,
            parallel=rng.choice([1, 1, 2]),
        )  # fmt: skip
        for at in rng.sample([start, end], rng.randint(not closed, 2)):
            pp.create_switch(net, at, line, "l", closed=closed, name=f"S {line}.{at}")
    for bus in feeder:
        pp.create_load(net, bus, rng.uniform(0, 2), rng.uniform(0, 1), scaling=rng.choice([1, 0.6]))
    pp.create_load(
        net, low, 9, 3, const_z_p_percent=60, const_i_p_percent=20, const_z_q_percent=100
    )
    pp.create_sgen(net, rng.choice(feeder), 3, -1, in_service=rng.random() < 0.7)
    pp.create_storage(net, rng.choice(feeder), 1, 5, q_mvar=0.4)
    pp.create_ward(net, rng.choice(feeder), 0.5, 0.3, 0.2, 0.1)
    pp.create_shunt(net, rng.choice(feeder), -0.5, vn_kv=21, step=2, max_step=2)
    return net


def read(pp, net, folder):
    pp.to_json(net, str(folder / "net.json"))
    return read_grid(folder / "net.json")


def assert_same_voltages(pp, net, grid):
    pp.runpp(net, numba=False, calculate_voltage_angles=True, tolerance_mva=1e-9, max_iteration=30)
    theirs = {str(bus): vm for bus, vm in net.res_bus.vm_pu.dropna().items()}
    ours = {bus: vm for bus, vm in voltages(grid).items() if "star" not in bus}
    assert ours == pytest.approx(theirs, abs=2e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_random_network_has_pandapowers_voltages_and_switches(pp, seed, tmp_path):
    from pandapower.topology import unsupplied_buses

    net = random_network(pp, seed)
    grid = read(pp, net, tmp_path)
    assert_same_voltages(pp, net, grid)
    assert not any(text.startswith("IMPORTANT") for text in grid.warnings)
    listed = {switch["id"]: switch for switch in grid_to_json(grid)["switches"]}
    bus_of = dict(zip(grid.nodes.id, grid.bus_ids(grid.nodes.bus), strict=True))
    for index, switch in net.switch.iterrows():
        name = f"switch:{index}"
        if switch.et != "b":
            at = listed[name]["at"]
            assert at in (str(switch.bus), bus_of.get(str(switch.bus)))
            assert listed[name]["closed"] == switch.closed
        net.switch.loc[index, "closed"] = not switch.closed
        dark = {str(bus) for bus in unsupplied_buses(net)}
        net.switch.loc[index, "closed"] = switch.closed
        nodes, lit = after_moving(grid, name)
        assert set(nodes.bus_ids(~lit)) == dark
        loads = net.load[net.load.bus.astype(str).isin(dark)]
        assert nodes.buses.load_mw[~lit].sum() == pytest.approx((loads.p_mw * loads.scaling).sum())


@pytest.mark.parametrize("seed", range(2))
def test_excel_and_csv_read_as_the_json_does(pp, seed, tmp_path):
    import pandas as pd
    from pandapower.io_utils import to_dict_of_dfs

    net = random_network(pp, seed)
    expected = grid_to_json(read(pp, net, tmp_path)) | {"name": None}
    (tmp_path / "csv").mkdir()
    with pd.ExcelWriter(tmp_path / "net.xlsx", engine="openpyxl") as book:
        for name, table in to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(book, sheet_name=name)
            table.to_csv(tmp_path / "csv" / f"{name}.csv", sep=";", decimal=",")
    for saved in ("net.xlsx", "csv"):
        found = grid_to_json(read_grid(tmp_path / saved))
        for table in ("buses", "branches", "switches"):
            assert found[table] == [pytest.approx(row) for row in expected[table]]
        assert found.get("couplers", {}).keys() == expected.get("couplers", {}).keys()


def test_tap_and_step_tables_are_applied(pp, tmp_path):
    import pandas as pd

    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_ext_grid(net, high)
    pp.create_load(net, low, 15, 5)
    pp.create_transformer(
        net, high, low, "25 MVA 110/20 kV", tap_pos=2, tap_dependency_table=True,
        id_characteristic_table=0,
    )  # fmt: skip
    pp.create_shunt(net, low, -1, step_dependency_table=True, id_characteristic_table=0)
    step = {"id_characteristic": [0, 0], "step": [1, 2]}
    net["trafo_characteristic_table"] = pd.DataFrame(
        step | {"voltage_ratio": [1, 1.07], "angle_deg": 0, "vk_percent": 15.0, "vkr_percent": 1.0}
    )
    net["shunt_characteristic_table"] = pd.DataFrame(step | {"q_mvar": [-3.0, -4], "p_mw": 0.0})
    assert_same_voltages(pp, net, read(pp, net, tmp_path))


def test_our_own_power_flow_has_pandapowers_voltage_dependent_load(pp, tmp_path):
    net = pp.create_empty_network()
    start, end = pp.create_bus(net, 20), pp.create_bus(net, 20)
    pp.create_ext_grid(net, start)
    pp.create_line_from_parameters(net, start, end, 15, 0.3, 0.35, 10, 0.4)
    pp.create_load(net, end, 8, 3, const_z_p_percent=70, const_i_q_percent=50)
    grid = read(pp, net, tmp_path)
    pp.runpp(net, numba=False, max_iteration=30)
    [flow] = balanced_flows(grid, np.array([0]), [standing_ends(grid)])
    assert flow.low_pu == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        *(f"pandapower/{name}.json" for name in ("cigre_mv", "mv_oberrhein")),
        *(f"pitfalls/pandapower/{name}.json" for name in ("tap_no_neutral", "pv", "amps", "ring")),
        "pitfalls/pandapower/parallel_transformers.json",
        "pitfalls/pandapower/ring_bus_switches.json",
    ],
)
def test_a_reference_file_has_pandapowers_voltages(pp, name):
    path = shared_path("files", name)
    net = pp.from_json(str(path))
    # pandapower keeps charging a line that is open at one end, and our open branch is dead.
    opened = net.switch[(net.switch.et == "l") & ~net.switch.closed]
    net.line.loc[opened.element, "in_service"] = False
    assert_same_voltages(pp, net, read_grid(path))
