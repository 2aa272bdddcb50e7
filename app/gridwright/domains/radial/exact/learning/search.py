"""The search loop: decide, propagate, and learn a clause from each conflict.

Reference: Ohrimenko, Stuckey and Codish, "Propagation via lazy clause generation" (2009).
"""

from gridwright.domains.radial.exact.learning.clauses import (
    Solver,
    assign,
    attach,
    backjump,
    learn,
    propagate,
)
from gridwright.domains.radial.exact.learning.flows import filter_by_flow, narrow_pipes
from gridwright.domains.radial.exact.learning.trees import Network, check_power_flows, filter_trees
from gridwright.kernels.jit import bare_kernel, inner, widen

FOUND, EXHAUSTED, PAUSED = 0, 1, 2


@inner
def _filter_costs(solver: Solver, first: int) -> bool:
    """Hold the costs of the true variables, from `first` on, within `most_cost`."""
    variables, state = solver.variables, solver.state[0]
    spare, start, end = state.most_cost, state.top, state.top
    for index in range(first, len(variables)):
        if solver.literals[2 * index].truth > 0:
            solver.store[end], end, spare = 2 * index + 1, end + 1, spare - variables[index].cost
    state.start, state.end = start, end
    for index in range(first, len(variables) if spare >= 0 and end <= state.room else 0):
        if variables[index].cost > spare and not solver.literals[2 * index].truth:
            assign(solver, 2 * index + 1, start, end)
            state.top = end
    return bool(spare >= 0)


@inner
def _settle(solver: Solver, network: Network) -> bool:
    """Run the propagators, the cheapest first, until none deduces more or one has a conflict."""
    state, kinds = solver.state[0], len(network.demands)
    size = len(network.arcs) + len(network.nodes) - 1
    while propagate(solver):
        state.work += 5 * size
        if not _filter_costs(solver, size):
            return False
        if state.propagated == state.assigned and not filter_trees(solver, network):
            return False
        for kind in range(kinds):
            if state.propagated == state.assigned:
                if state.level == 0:
                    narrow_pipes(solver, network, kind)
                if not filter_by_flow(solver, network, kind):
                    return False
        if state.propagated == state.assigned:
            return not network.electrical or check_power_flows(solver, network)
    return False


@bare_kernel
def search(solver: Solver, network: Network, conflicts: int, until: int) -> int:
    """Search for a forest that meets the target, for so many conflicts or until the work is done.

    A search that ran out of work goes on at the next call; any other starts again from the root.
    A forest that is found is left in the phases.
    """
    variables, state = solver.variables, solver.state[0]
    last = state.clauses + conflicts
    while state.attached < state.clauses:
        if not attach(solver):
            return EXHAUSTED
    while state.clauses < last:
        if state.work >= until:
            return PAUSED
        if not _settle(solver, network):
            if not learn(solver):
                return EXHAUSTED
            continue
        chosen, most = -1, -1.0
        for index in range(len(variables)):
            if variables[index].activity > most and not solver.literals[2 * index].truth:
                chosen, most = index, variables[index].activity
        if chosen < 0:
            backjump(solver, widen(0))
            return FOUND
        level = solver.levels[state.level]
        level.assigned, level.top = state.assigned, state.top
        state.level += 1
        assign(solver, 2 * chosen + (not variables[chosen].phase), widen(-1), widen(-1))
    backjump(solver, widen(0))
    return PAUSED
