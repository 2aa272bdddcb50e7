"""The meshed relaxation of a task: a bound on the losses of all the plans of any state."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.losses import meshed, topology
from gridwright.domains.radial.losses.circuit import assemble, by_node, make_circuit, net_demand
from gridwright.domains.radial.losses.envelope import voltage_envelope
from gridwright.domains.radial.losses.params import PARAMS
from gridwright.domains.radial.losses.tables import FREE, UNUSED, USED, Circuit, Scenarios, State
from gridwright.domains.radial.task import Task
from gridwright.grid.model import Flags, Floats

# Of all resistances together: added to each loop, so that one of switches alone has a flow too.
LEAST_LOOP_SHARE = 1e-11


class Node(NamedTuple):
    """A settled state, and how to divide it."""

    bound: float
    state: State
    choices: list[int]
    """Free edges. A plan leaves some first one of them unused, or uses all. None at a leaf."""


class Relaxation:
    """Bounds are in mean MW. They hold for the valid plans that have at least some value."""

    def __init__(self, circuit: Circuit, scenarios: Scenarios, root: State) -> None:
        self.circuit, self.scenarios, self.root = circuit, scenarios, root
        self.work = 0
        self._scratch = np.zeros(len(circuit.edges), dtype=np.complex128)
        self._loop = np.zeros(len(circuit.order) + 1, dtype=np.int64)
        self._least_loop = LEAST_LOOP_SHARE * (circuit.edges["z"].real.sum() or 1.0)
        self._monotone = circuit.totals["monotone"][0]
        self._budgeted = circuit.totals["most_ties"][0] < circuit.edges["tie"].sum()

    @classmethod
    def of(cls, task: Task[Any], least_value: float, losses_mw: float) -> Self | None:
        """Return None if no bound is known. `losses_mw` is as high as any bound need be."""
        graph, (weight, demand) = task.graph, net_demand(task.case)
        loops = graph.edge_count - graph.node_count + graph.source_count
        if (
            loops > PARAMS.most_loops
            or _work(graph.node_count, loops, len(weight)) > PARAMS.most_work
        ):
            return None
        if (circuit := make_circuit(task, least_value)) is None:
            return None
        demand, root = by_node(task, demand), np.zeros(graph.edge_count, dtype=np.int8)
        if lighting_is_free(task):
            _light_idle_nodes(task, circuit, root)
        cap = _caps(weight, demand, losses_mw) + (math.inf if task.setting.monotone else 0.0)
        floor = ceiling = np.ones(demand.shape)
        if topology.settle(circuit, root.copy()):
            floor, ceiling = voltage_envelope(task, circuit, demand, cap)
        if not np.isfinite(ceiling).all():
            return None
        circuit.nodes["least_ceiling"][:-1] = np.maximum(ceiling.min(axis=0), 1e-6)
        prices = np.zeros((len(weight) + 1, graph.node_count), dtype=np.complex128)
        flows = np.zeros((len(weight), graph.edge_count), dtype=np.complex128)
        return cls(circuit, Scenarios(weight, demand, floor, ceiling, cap, prices, flows), root)

    def part(self, kept: Flags) -> Self:
        """Return the relaxation of some edges that share only sources with the others."""
        edges, totals = self.circuit.edges[kept], self.circuit.totals.copy()
        at, ends = np.unique(np.r_[edges["tail"], edges["head"]], return_inverse=True)
        nodes, whole = self.circuit.nodes[at], self.scenarios
        edges["tail"], edges["head"] = ends.reshape(2, -1)
        nodes["block"] = np.unique(nodes["block"], return_inverse=True)[1]
        totals["sources"] = (at < totals["sources"]).sum()
        names = "demand", "floor", "ceiling", "prices"
        own = {name: getattr(whole, name).take(at, axis=1) for name in names}
        scenarios = whole._replace(flows=whole.flows.compress(kept, axis=1), **own)
        return type(self)(assemble(nodes, edges, totals), scenarios, self.root[kept])

    def bound(self, state: State) -> float:
        """Settle a state in place, and return its bound: infinite if it has no valid plan."""
        return self._solve(state)[0]

    def node(self, state: State, at_least: float, cutoff: float, deadline: Deadline) -> Node | None:
        """Narrow a state in place to its plans below the cutoff; None if there is no such plan."""
        while True:
            bound, root = self._solve(state)
            if (at_least := max(at_least, bound)) >= cutoff:
                return None
            if deadline.spent or not self._use_dear_edges(state, root, bound, cutoff):
                return Node(at_least, state, self._choices(state, cutoff - bound))

    def _use_dear_edges(self, state: State, root: Floats, bound: float, cutoff: float) -> bool:
        """Use each edge without which the bound reaches the cutoff, and say if there was one."""
        price, gap, each = (
            self.circuit.edges["price"],
            cutoff - bound,
            10 * self.scenarios.demand.size,
        )
        dear = (price > gap).nonzero()[0]
        if len(dear) * each > PARAMS.probing_work:
            dear = dear[np.argsort(-price[dear])[: PARAMS.probing_work // each]]
        bounds, self.work = np.zeros(len(dear)), self.work + len(dear) * each
        meshed.probe(self.circuit, state, self.scenarios, root, self._scratch, dear, gap, bounds)
        state[needed := dear[bounds >= cutoff]] = USED
        return bool(len(needed))

    def _solve(self, state: State) -> tuple[float, Floats]:
        circuit = self.circuit
        self.work += PARAMS.node_work
        if not topology.settle(circuit, state):
            return math.inf, np.zeros((0, 0))
        _, reached, loops, *_ = circuit.totals.item(0)
        self.work += _work(reached, loops, len(self.scenarios.weight))
        meshed.loop_resistances(circuit, root := np.zeros((loops, loops)))
        if loops:
            root.flat[:: loops + 1] += self._least_loop
            lower = dpotrf(root, lower=True)[0]
            root = np.ascontiguousarray(dtrtri(lower, lower=True)[0])
        return meshed.relax(circuit, state, self.scenarios, root, self._scratch), root

    def _choices(self, state: State, gap: float) -> list[int]:
        nodes, edges = self.circuit.nodes, self.circuit.edges
        doubtful = int(nodes["slack"].argmax())
        if nodes["slack"][doubtful] > PARAMS.slack_share * gap and not nodes["live"][doubtful]:
            return [int(nodes["via"][doubtful])]
        if not self.circuit.totals["loops"][0]:
            feeds = nodes["via"][self.circuit.order[: self.circuit.totals["reached"][0]]]
            return [feed for feed in feeds.tolist() if feed >= 0 and state[feed] == FREE][:1]
        price = edges["price"]
        if not self._monotone and self._ceiling_slack(state) > PARAMS.ceiling_share * gap:
            # Using the heaviest edge next to the sources' own trees fixes more of the voltages.
            onward = price * (nodes["rooted"][edges["tail"]] | nodes["rooted"][edges["head"]])
            if onward.max() > 0:
                return [int(onward.argmax())]
        size = topology.narrowest_loop(self.circuit, state, np.argsort(-price), gap, self._loop)
        loop = self._loop[:size][state[self._loop[:size]] == FREE]
        # With the ties first, every other choice closes them, and so spends operations.
        later = ~edges["tie"][loop] & self._budgeted
        return list(loop[np.lexsort((price[loop], later))].tolist())

    def _ceiling_slack(self, state: State) -> float:
        """Estimate what the bound gives away by taking undecided voltages at their ceiling."""
        nodes, edges, scenarios = self.circuit.nodes[:-1], self.circuit.edges, self.scenarios
        loose = ~nodes["rooted"][edges["far"]] & (state != UNUSED)
        lost = scenarios.weight @ np.abs(scenarios.flows[:, loose]) ** 2 @ edges["weight"][loose]
        return float(
            lost * (nodes["least_ceiling"].mean() / nodes["v"][nodes["rooted"]].mean() - 1)
        )


def _work(nodes: int, loops: int, scenarios: int) -> int:
    return nodes * (5 * loops + 150 * scenarios) + loops**3 // 20


def _caps(weight: Floats, demand: Any, losses_mw: float) -> Floats:
    """Choose, for each scenario, losses that a good plan stays well below. Any choice is valid."""
    size = np.abs(demand).sum(axis=1) ** 2
    return np.asarray(losses_mw * np.minimum(1 / weight, 1 + 2 * size / (weight @ size or 1.0)))


def lighting_is_free(task: Task[Any]) -> bool:
    """Whether no rule and no loss depends on how a node without demand is fed, or on whether."""
    case = task.case
    tolerated = case.instance.existing_breaches == "tolerate" and case.rules.holds_voltages
    unlimited = case.most_operations == math.inf and len(case.network.phases) == 1
    return task.setting.monotone and unlimited and not tolerated


def _light_idle_nodes(task: Task[Any], circuit: Circuit, root: State) -> None:
    """Of the plans that differ only in how nodes without demand are fed, keep one."""
    graph, nodes = task.graph, circuit.nodes[:-1]
    first, neighbour, edge = (column.tolist() for column in graph.adjacency)
    demand = task.case.rules.demand
    idle = by_node(task, ~(demand.load_mw.any(axis=0) | demand.load_mvar.any(axis=0)))
    idle_block = np.bincount(nodes["block"], ~idle)[nodes["block"]] == 0
    lit, queue = nodes["required"], np.flatnonzero(nodes["required"]).tolist()
    for here in queue:
        for arc in range(first[here], first[here + 1]):
            other = neighbour[arc]
            if idle_block[other] and not lit[other]:
                lit[other] = True
                queue.append(other)
                own = edge[first[other] : first[other + 1]]
                if len(own) == 2 and not graph.fixed[own].any():
                    root[edge[arc]] = USED
