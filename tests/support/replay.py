"""Replays an order in the user's own tool, on the source file's own switches.

Nothing here uses the product's grid, zones or power flow: only the ids in the steps.
"""

import copy
import logging
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest


@dataclass
class Seen:
    """What the tool shows after a step: the worse figures, with generation and without."""

    served_mw: float
    fault_live: bool
    loops: int = 0
    """Live loops that hold a line, and paths between sources."""
    low_pu: float = np.nan
    high_pu: float = np.nan
    loading_pct: float = np.nan
    losses_kw: float = np.nan

    @property
    def solved(self):
        return not np.isnan(self.losses_kw)


def _first_judged(steps):
    return next((n for n, step in enumerate(steps, 1) if step.action == "close"), len(steps))


def unsafe(steps, seen, limits=None):
    """Return the unsafe states from the first close on. `seen` starts before the first step."""
    low, high = limits or (0, np.inf)
    return [
        state
        for state in seen[_first_judged(steps) :]
        if state.fault_live
        or state.loops
        or state.loading_pct > 100.001
        or state.low_pu < low - 1e-6
        or state.high_pu > high + 1e-6
    ]


def assert_safe(steps, seen, limits=None, tolerance=1e-5):
    """The order is safe in the tool, and the figures of its steps are the tool's."""
    assert not unsafe(steps, seen, limits), steps
    for step, state in zip(steps, seen[1:], strict=True):
        if not state.fault_live:
            assert step.served_mw == pytest.approx(state.served_mw, abs=1e-6), step
        if (flow := step.power_flow) and flow.min_voltage_pu and state.solved:
            ours = flow.min_voltage_pu, flow.max_voltage_pu
            assert ours == pytest.approx((state.low_pu, state.high_pu), abs=tolerance), step
            if state.loading_pct > 0:
                assert flow.max_loading_pct == pytest.approx(state.loading_pct, abs=0.01), step


def in_pandapower(net, steps, fault=None, *, early_flows=True):
    """Return what pandapower shows as the net stands, and after each step.

    `fault` is a branch such as `line:3`. A source on the fault's own busbar is lost with it.
    Without `early_flows`, no power flow is solved before the limits apply.
    """
    net = copy.deepcopy(net)
    seen = [_look(net, None, solve=False)] if steps else []
    if fault:
        fixed = _graph(net, net.switch.index)
        zone = nx.node_connected_component(fixed, fault)
        net.ext_grid.loc[net.ext_grid.bus.isin(zone), "in_service"] = False
    for number, step in enumerate(steps, 1):
        assert step.switches or net.switch.empty, f"{step} names no switch"
        for switch in step.switches:
            index = int(switch.removeprefix("switch:"))
            assert net.switch.closed[index] != (step.action == "close"), f"{step} moves nothing"
            net.switch.loc[index, "closed"] = step.action == "close"
        seen.append(_look(net, fault, solve=early_flows or number >= _first_judged(steps)))
    return seen or [_look(net, fault)]


def _graph(net, opened):
    """Buses are numbers, and each line or transformer is a node between its two."""
    graph, switches = nx.MultiGraph(), net.switch.loc[opened]
    graph.add_nodes_from(net.bus.index)
    gaps = set(zip(switches.et, switches.element, switches.bus, strict=True))
    for table, et, ends in (("line", "l", ("from", "to")), ("trafo", "t", ("hv", "lv"))):
        rows = net[table][net[table].in_service]
        graph.add_nodes_from(f"{table}:{index}" for index in rows.index)
        for end in ends:
            for index, bus in rows[f"{end}_bus"].items():
                if (et, index, bus) not in gaps:
                    graph.add_edge(f"{table}:{index}", bus)
    couplers = net.switch[net.switch.et == "b"].drop(opened, errors="ignore")
    graph.add_edges_from(zip(couplers.bus, couplers.element, strict=True))
    return graph


def _loops(graph, nodes):
    nodes, joined, loops = set(nodes), nx.utils.UnionFind(), 0
    for ends in filter(nodes.issuperset, graph.edges()):
        loops += joined[ends[0]] == joined[ends[1]]
        joined.union(*ends)
    return loops


def _look(net, fault, *, solve=True):
    import pandapower

    logging.getLogger("pandapower").setLevel(logging.ERROR)
    graph = _graph(net, net.switch.index[~net.switch.closed])
    graph.add_node("sources")
    graph.add_edges_from(("sources", bus) for bus in net.ext_grid.bus[net.ext_grid.in_service])
    live = nx.node_connected_component(graph, "sources")
    loads = net.load[net.load.in_service & net.load.bus.isin(live)]
    stations = [node for node in live if not str(node).startswith(("line", "sources"))]
    loops = _loops(graph, live) - _loops(graph, stations)
    seen = Seen((loads.p_mw * loads.scaling).sum(), fault in live, loops)
    if len(live) == 1 or not solve:
        return seen
    running = net.sgen.in_service.copy()
    for generating in [False, True] if (running * net.sgen.p_mw * net.sgen.scaling).any() else [1]:
        net.sgen.in_service = running & bool(generating)
        pandapower.runpp(net, numba=False, max_iteration=50)
        loading = [*net.res_line.loading_percent, *net.res_trafo.loading_percent]
        seen.loading_pct = np.fmax.reduce([seen.loading_pct, *loading])
        seen.low_pu = np.fmin(seen.low_pu, net.res_bus.vm_pu.min())
        seen.high_pu = np.fmax(seen.high_pu, net.res_bus.vm_pu.max())
    net.sgen.in_service = running
    seen.losses_kw = 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    return seen


def in_opendss(master, steps, fault=None):
    """Return what OpenDSS shows as the circuit stands, and after each step.

    A load is served if each of its phases has voltage. Loading is left to the caller, since the
    engine gives every line a rating, whether the script does or not.
    """
    passes = [_opendss_pass(master, steps, fault, generating) for generating in (True, False)]
    for one, other in zip(*passes, strict=True):
        one.low_pu, one.high_pu = min(one.low_pu, other.low_pu), max(one.high_pu, other.high_pu)
    return passes[0]


def _opendss_pass(master, steps, fault, generating):
    from dss import dss

    dss.AllowChangeDir = dss.AllowEditor = dss.AllowForms = False
    engine = dss.NewContext()
    circuit = engine.ActiveCircuit
    engine.Text.Command = f'redirect "{master}"'
    off = ["fuse", "recloser", "relay"] + ["generator", "pvsystem", "storage"] * (not generating)
    for name in circuit.AllElementNames:
        if name.lower().partition(".")[0] in off:
            engine.Text.Command = f"disable {name}"
    loads = []
    for load in circuit.Loads:
        element = circuit.ActiveCktElement
        bus = element.BusNames[0].partition(".")[0]
        phases = [f"{bus}.{node}" for node in element.NodeOrder if 0 < node < 4]
        loads.append((load.kW * circuit.Solution.LoadMult / 1000, phases))

    def look(fault):
        engine.Text.Command = "set maxiterations=100 maxcontroliter=100"
        engine.Text.Command = "solve"
        assert circuit.Solution.Converged
        pu = dict(zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True))
        live = [(mw, [pu[node] for node in nodes]) for mw, nodes in loads]
        live = [(mw, volts) for mw, volts in live if max(volts) > 0.1]
        volts = [value for _, own in live for value in own] or [np.nan]
        fault_live, element = False, circuit.ActiveCktElement
        if fault and circuit.SetActiveElement(fault) >= 0 and element.Enabled:
            at_ends = np.abs(element.Voltages.view(complex)).reshape(element.NumTerminals, -1)
            # A switch line opens at both ends, and has no length in which to stay live.
            joined = np.array([not element.IsOpen(end + 1, 0) for end in range(len(at_ends))])
            if fault.startswith("line") and element.Properties("switch").Val == "Yes":
                joined[:] = joined.all()
            fault_live = (at_ends[joined] > 100).any()
        served = sum(mw for mw, own in live if min(own) > 0.1)
        return Seen(served, fault_live, 0, min(volts), max(volts), np.nan, circuit.Losses[0] / 1e3)

    seen = [look(None if steps else fault)]
    for step in steps:
        for name in step.switches or [step.branch]:
            element, terminals = name, (1, 2)
            if name.startswith(("fuse", "recloser", "relay", "swtcontrol")):
                circuit.SetActiveElement(name)
                told = circuit.ActiveCktElement.Properties
                element, terminals = told("switchedobj").Val, [told("switchedterm").Val]
            if step.action == "close":
                engine.Text.Command = f"enable {element}"
            for terminal in terminals:
                engine.Text.Command = f"{step.action} {element} term={terminal}"
        seen.append(look(fault))
    engine.Text.Command = "clear"
    return seen
