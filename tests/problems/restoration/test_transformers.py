"""Transformers as nameplates and substations have them, checked in pandapower."""

import pytest

import gridwright

pandapower = pytest.importorskip("pandapower")


def read(net, folder):
    pandapower.to_json(net, str(folder / "net.json"))
    return gridwright.read_grid(folder / "net.json")


def substation(levels):
    net = pandapower.create_empty_network()
    for kv in levels:
        pandapower.create_bus(net, kv)
    pandapower.create_ext_grid(net, 0)
    return net


def three_windings(net, mv_kv=20):
    voltages, powers = (110, mv_kv, 10), (40, 25, 25)
    pandapower.create_transformer3w_from_parameters(
        net, 0, 1, 2, *voltages, *powers, *[10] * 3, *[0.3] * 3, 0, 0
    )


@pytest.mark.parametrize(
    ("high", "low", "tap"), [(110, 21, 0), (115, 20, 0), (115, 21, -6), (105, 19, 6)]
)
def test_loading_is_pandapowers_where_rated_voltages_are_not_the_buses(high, low, tap, tmp_path):
    net = substation([110, 20])
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5, "tap_pos": tap}
    pandapower.create_transformer_from_parameters(
        net, 0, 1, 25, high, low, 0.3, 12, 0, 0, tap_changer_type="Ratio", **taps
    )
    pandapower.create_load(net, 1, 18, 4)
    flow = gridwright.solve("partition", {"grid": read(net, tmp_path)}).solution.power_flow
    pandapower.runpp(net, numba=False)
    assert flow.max_loading_pct == pytest.approx(net.res_trafo.loading_percent[0], abs=1e-3)


def test_a_third_winding_is_loaded_as_in_pandapower(tmp_path):
    net = substation([110, 20, 10])
    three_windings(net, mv_kv=21)
    pandapower.create_load(net, 1, 18, 4)
    flow = gridwright.solve("partition", {"grid": read(net, tmp_path)}).solution.power_flow
    pandapower.runpp(net, numba=False)
    assert flow.max_loading_pct == pytest.approx(net.res_trafo3w.loading_percent[0], abs=1e-3)


@pytest.mark.parametrize("method", ["heuristic", "exact", "milp"])
def test_three_winding_transformers_in_parallel_are_no_loop(method, tmp_path):
    """One alone could not carry the load."""
    net = substation([110, 20, 10, 20])
    for unit in range(2):
        three_windings(net)
        for bus in range(3):
            pandapower.create_switch(net, bus, unit, "t3")
    for line, closed in enumerate([True, False]):
        pandapower.create_line(net, 1, 3, 1, "NA2XS2Y 1x240 RM/25 12/20 kV")
        for bus in (1, 3):
            pandapower.create_switch(net, bus, line, "l", closed=closed or bus == 1)
    pandapower.create_loads(net, [1, 2, 3], [30, 10, 5])
    instance = {"grid": read(net, tmp_path), "faults": {"branches": ["line:0"]}}
    result = gridwright.solve("restoration", instance, method=method)
    assert result.objective == pytest.approx(45)
    assert {step.branch for step in result.solution.steps} == {"line:0", "line:1"}
