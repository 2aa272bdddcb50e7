"""A task, and one forest of it, as the record arrays that the kernels work on."""

import math
from typing import Any, NamedTuple

import numpy as np

from gridwright.domains.radial.task import Task
from gridwright.grid.model import Floats, Positions

Records = Any
"""A numpy record array, whose fields a kernel reads as attributes."""


def record(integers: str, reals: str, flags: str = "") -> np.dtype[Any]:
    kinds = ((integers, np.int64), (reals, np.float64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


TREE = record("parent via mark required", "p q value", "fixed live")
NODE = record(
    "first required",
    "p q value capacity g b made_p made_q setpoint low high w flow_p flow_q current strain loss "
    "excess own_p own_q least_w",
    "swells",
)
EDGE = record(
    "tail head slot", "rating limit current r x g b tap change", "fixed used best changed banned"
)
SCENARIO = record("row", "weight")
ARC = record("node edge", "")
STATE = record(
    "random work sources unused changed scenarios",
    "value operations loss violations best_value best_tie goal_value goal_tie low mean_load "
    "temperature penalty value_weight operation_weight loss_weight shed_share full_margin "
    "most_operations last_step",
    "rated limited currents generates flows sweeps by_loss picks_up done diverged",
)


class Tables(NamedTuple):
    """The last node is no block, but the root that all dark trees hang from."""

    tree: Records
    """Each node's parent, the edge `via` which it is fed, and the sums over its subtree."""
    nodes: Records
    """Each node's own data and `first` arc; then its squared voltage `w` and its flows.

    `strain` is the MVA by which its feed passes its current limit; it `swells` above `high`.
    """
    edges: Records
    """`change` is what using the edge adds to the operations."""
    arcs: Records
    order: Positions
    """Scratch space that lists nodes, parents first."""
    lists: Positions
    """Row 0 lists the unused edges, and row 1 those that have changed since the best forest."""
    state: Records
    """One record: the score of this forest and of the best, and the annealer's weights."""
    demand: Records
    """As in the task. With no rows, the nodes' own amounts are the only scenario."""
    scenarios: Records
    """The sweeps solve the first `state.scenarios` of these, each a `row` of `demand`."""


def make_tables(task: Task[Any], rounding: np.ufunc | None) -> Tables:
    """`rounding` says which way to round the loads, for a search that keeps running sums."""
    graph, count = task.graph, task.graph.node_count + 1
    nodes, edges = np.zeros(count, NODE), np.zeros(graph.edge_count, EDGE)
    arcs, state, own = np.zeros(2 * graph.edge_count, ARC), np.zeros(1, STATE), nodes[:-1]
    nodes["first"], arcs["node"], arcs["edge"] = graph.adjacency
    for name, amounts in (("p", graph.load), ("q", graph.reactive), ("value", graph.value)):
        own[name] = _exactly_summable(amounts, rounding) if rounding else amounts
    own["required"], nodes["capacity"] = graph.required, np.inf
    own["capacity"][: graph.source_count] = graph.capacity
    edges["tail"], edges["head"], edges["rating"] = graph.tail, graph.head, graph.rating
    edges["fixed"], edges["change"] = graph.fixed, np.where(graph.closed, -1.0, 1.0)
    state["low"], state["limited"] = (
        task.setting.low.min(),
        task.limited and task.case.rules.limited,
    )
    state["most_operations"], state["last_step"] = math.inf, 1e-9
    state["sources"], state["mean_load"] = graph.source_count, graph.mean_load
    state["rated"], state["flows"] = graph.rated, graph.rated or task.electrical
    state["by_loss"], state["sweeps"] = task.case.by_loss, task.electrical
    if task.electrical:
        _add_impedances(task, nodes, edges)
        state["currents"] = np.isfinite(edges["current"]).any()
        state["generates"] = nodes["made_p"].any() or nodes["made_q"].any()
    scenarios = np.zeros(len(task.demand), SCENARIO)
    if len(scenarios):
        scenarios["row"], scenarios["weight"] = (
            range(len(scenarios)),
            task.case.rules.demand.weights,
        )
        state["scenarios"], edges["limit"] = len(scenarios), graph.rating
        state["generates"] = task.demand["made_p"].any() or task.demand["made_q"].any()
    order, lists = np.zeros(count, np.int64), np.zeros((2, graph.edge_count), np.int64)
    tree = np.zeros(count, TREE)
    return Tables(tree, nodes, edges, arcs, order, lists, state, task.demand, scenarios)


def _add_impedances(task: Task[Any], nodes: Records, edges: Records) -> None:
    """Use a base of 1 MVA, on which powers stay in MW."""
    grid, kept, reached = task.setting.grid, task.branch_of_edge, task.node_of_bus >= 0
    buses, branches, base = grid.buses, grid.branches, grid.base_mva
    edges["r"], edges["x"] = np.nan_to_num([branches.r_pu[kept], branches.x_pu[kept]]) / base
    edges["g"], edges["b"] = branches.g_pu[kept] * base, branches.b_pu[kept] * base
    edges["tap"], edges["current"] = branches.tap[kept], task.setting.current[kept]
    own = {"g": buses.shunt_mw, "b": buses.shunt_mvar, "setpoint": buses.voltage_pu}
    own |= {"made_p": buses.generation_mw - np.minimum(buses.load_mw, 0.0)}
    own |= {"made_q": buses.generation_mvar, "low": task.setting.low, "high": task.setting.high}
    for name, column in own.items():
        nodes[name][task.node_of_bus[reached]] = column[reached]


def _exactly_summable(amounts: Floats, rounding: np.ufunc) -> Floats:
    """Round the magnitudes in the last bits of their sum, so that running sums never drift."""
    quantum = 2.0 ** max(math.frexp(float(np.abs(amounts).sum()))[1] - 52, -1000)
    rounded: Floats = np.sign(amounts) * rounding(np.abs(amounts) / quantum) * quantum
    return rounded
