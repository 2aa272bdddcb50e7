"""The kernels' one entry: checking links, building a first plan, and annealing it."""

import math
from typing import Any

from gridwright.kernels.bare_reference import by_reference
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.kernels.random import below, uniform
from gridwright.problems.network.heuristic.kernels import moves, witness
from gridwright.problems.network.heuristic.kernels.local_search import descend
from gridwright.problems.network.heuristic.kernels.ruin import build_paths, connect, kick, repair
from gridwright.problems.network.heuristic.kernels.state import FOUND, Net

# The work of one descent is capped, so that Python sees the clock often enough.
LONGEST_DESCENT = 3_000_000
EXAMINE, ADOPT, CONSTRUCT, ANNEAL = range(4)


@bare_kernel
def perform(net: Net, task: int, sites: Any, number: int, until: int) -> int:
    """Run a task. With an entry for each, the code that they share would be compiled again."""
    net = by_reference(net)
    if task == EXAMINE:
        return _examine(net, sites, number, until)
    if task == CONSTRUCT:
        return _construct(net, sites, number, until)
    if task == ANNEAL:
        _anneal(net, number, until)
        return 0
    witness.begin_trial(net)
    kept = build_paths(net, number)
    witness.commit(net)
    moves.accept(net)
    return int(kept)


@inner
def _examine(net: Net, sites: Any, first: int, until: int) -> int:
    """Give `sites` from `first` on their `verdict` on the built links; return the next to do."""
    status = net.status[0]
    moves.reset_estimates(net)
    witness.begin_trial(net)
    while first < len(sites) and status.work < until:
        site = int(sites[first])
        net.site[site].verdict = FOUND if witness.is_served(net, site) else witness.serve(net, site)
        first += 1
    witness.commit(net)
    return first


@inner
def _insert(net: Net, terminal: int, most_cost: float) -> bool:
    """Serve one more terminal."""
    witness.begin_trial(net)
    moves.require(net, terminal, net.site[terminal].full_need)
    served = witness.is_served(net, terminal)
    if not served:
        served = connect(net, terminal, most_cost)
        witness.commit(net)
        moves.accept(net)
        moves.enqueue(net, terminal)
    return served


@inner
def _round(net: Net, threshold: float) -> bool:
    """Ruin, repair and improve the plan. Say whether it then serves every site."""
    status = net.status[0]
    cutoff = threshold + status.site_cost * (1 + 3 * uniform(status))
    status.salt, status.noise = below(status, 50), uniform(status) ** 2
    status.use_relays = not status.metric or uniform(status) < 0.2
    status.tabu_id += 1
    released = kick(net)
    if not (released or status.moves):
        return False
    # The kick's links are tabu, so that the repair cannot simply undo it.
    kicked = status.moves
    for index in net.move[:kicked]:
        net.link[index].tabu_at = status.tabu_id
    witness.begin_trial(net)
    if not repair(net, cutoff):
        return False
    witness.commit(net)
    for turn in range(released + 2):
        if turn == released + 1:
            status.tabu_id += 1
            for index in net.log[:kicked]:
                moves.enqueue(net, net.link[index].tail)
                moves.enqueue(net, net.link[index].head)
        elif turn and not _insert(net, net.ruined[turn - 1], cutoff - status.cost):
            return False
        descend(net, status.work + LONGEST_DESCENT)
    return True


@inner
def _construct(net: Net, sequence: Any, first: int, until: int) -> int:
    """Serve the sites from `first` on; return the next, or the complement of one that fails."""
    status = net.status[0]
    status.use_relays, status.noise = 1, 0.0
    while first < len(sequence) and status.work < until:
        if status.work > status.refreshed_at + 50 * len(net.site):
            moves.reset_estimates(net)
        site = int(sequence[first])
        if net.site[site].full_need and not _insert(net, site, math.inf):
            return ~first
        if status.depth:
            moves.enqueue(net, site)
            descend(net, status.work + LONGEST_DESCENT)
        first += 1
    if first == len(sequence):
        moves.save(net)
    return first


@inner
def _anneal(net: Net, last_round: int, until: int) -> None:
    """Accept each round's plan by the Metropolis rule."""
    status = net.status[0]
    while status.work < until and status.rounds < last_round:
        status.rounds += 1
        status.work += 50
        threshold = status.saved_cost - status.temperature * math.log(uniform(status))
        passed = _round(net, threshold) and status.cost <= threshold
        if passed and status.hash != status.saved_hash:
            moves.save(net)
        else:
            moves.restore(net)
