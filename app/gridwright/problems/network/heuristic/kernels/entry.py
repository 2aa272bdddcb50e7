"""What Python calls: checking links, building a first plan, and annealing it."""

import math
from typing import Any

from gridwright.kernels.bare_reference import by_reference
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.problems.network.heuristic.kernels.descent import descend
from gridwright.problems.network.heuristic.kernels.plan import (
    below,
    refresh_guides,
    require,
    restore,
    save,
    settle,
    uniform,
    wake,
)
from gridwright.problems.network.heuristic.kernels.ruin import build_lanes, connect, kick, repair
from gridwright.problems.network.heuristic.kernels.state import FOUND, Net, Work
from gridwright.problems.network.heuristic.kernels.witness import (
    begin_trial,
    commit,
    is_served,
    serve,
)

# The work of one descent is capped, so that Python sees the clock often enough.
LONGEST_DESCENT = 3_000_000
EXAMINE, ADOPT, CONSTRUCT, ANNEAL = range(4)


def examine(net: Net, work: Work, sites: Any, first: int, until: int) -> int:
    """Give `sites` from `first` on their `verdict` on the built links; return the next to do."""
    return _perform(net, work, EXAMINE, sites, first, int(until))


def adopt(net: Net, work: Work, terminal: int) -> bool:
    """Serve a site with the paths that Python has put in the lanes."""
    return bool(_perform(net, work, ADOPT, net.order, terminal, 0))


def construct(net: Net, work: Work, sequence: Any, first: int, until: int) -> int:
    """Serve the sites of `sequence` from `first` on, and return the next to serve.

    With a `depth`, the plan is improved around each. A terminal that the search cannot serve
    ends the call, and is returned as its complement.
    """
    return _perform(net, work, CONSTRUCT, sequence, first, int(until))


def anneal(net: Net, work: Work, last_round: int, until: int) -> None:
    """Keep each round's plan by the Metropolis rule."""
    _perform(net, work, ANNEAL, net.order, int(last_round), int(until))


@bare_kernel
def _perform(net: Net, work: Work, task: int, sites: Any, number: int, until: int) -> int:
    """Run a task. They share one entry, as each entry is compiled with all that it calls."""
    net, work = by_reference(net), by_reference(work)
    if task == EXAMINE:
        return _examine(net, work, sites, number, until)
    if task == CONSTRUCT:
        return _construct(net, work, sites, number, until)
    if task == ANNEAL:
        _anneal(net, work, number, until)
        return 0
    begin_trial(net)
    kept = build_lanes(net, work, number)
    commit(net)
    settle(net, work)
    return int(kept)


@inner
def _examine(net: Net, work: Work, sites: Any, first: int, until: int) -> int:
    status = net.status[0]
    refresh_guides(net, work)
    begin_trial(net)
    while first < len(sites) and status.work < until:
        site = int(sites[first])
        net.site[site].verdict = FOUND if is_served(net, site) else serve(net, site)
        first += 1
    commit(net)
    return first


@inner
def _insert(net: Net, work: Work, terminal: int, allowance: float) -> bool:
    """Serve one more terminal."""
    begin_trial(net)
    require(net, terminal, net.site[terminal].full_need)
    served = is_served(net, terminal)
    if not served:
        served = connect(net, work, terminal, allowance, net.status[0].paces)
        commit(net)
        settle(net, work)
        wake(net, work, terminal)
    return served


@inner
def _round(net: Net, work: Work, threshold: float) -> bool:
    """Ruin, repair and improve the plan. Say whether it then serves every site."""
    status = net.status[0]
    ceiling = threshold + status.slack * (1 + 3 * uniform(net))
    status.salt, status.noise = below(net, 50), uniform(net) ** 2
    status.use_relays = not status.metric or uniform(net) < 0.2
    status.freeze_id += 1
    released = kick(net, work)
    if not (released or status.moves):
        return False
    # Frozen, the kick cannot simply be undone.
    frozen = status.moves
    for index in work.move[:frozen]:
        net.link[index].frozen_at = status.freeze_id
    begin_trial(net)
    if not repair(net, work, ceiling):
        return False
    commit(net)
    for turn in range(released + 2):
        if turn == released + 1:
            status.freeze_id += 1
            for index in work.log[:frozen]:
                wake(net, work, net.link[index].tail)
                wake(net, work, net.link[index].head)
        elif turn and not _insert(net, work, work.ruined[turn - 1], ceiling - status.cost):
            return False
        descend(net, work, status.work + LONGEST_DESCENT)
    return True


@inner
def _construct(net: Net, work: Work, sequence: Any, first: int, until: int) -> int:
    status = net.status[0]
    status.use_relays, status.noise = 1, 0.0
    while first < len(sequence) and status.work < until:
        if status.work > status.refreshed_at + 50 * len(net.site):
            refresh_guides(net, work)
        site = int(sequence[first])
        if net.site[site].full_need and not _insert(net, work, site, math.inf):
            return ~first
        if status.depth:
            wake(net, work, site)
            descend(net, work, status.work + LONGEST_DESCENT)
        first += 1
    if first == len(sequence):
        save(net, work)
    return first


@inner
def _anneal(net: Net, work: Work, last_round: int, until: int) -> None:
    status = net.status[0]
    while status.work < until and status.rounds < last_round:
        status.rounds += 1
        status.work += 50
        threshold = status.saved_cost - status.temperature * math.log(1 - uniform(net))
        passed = _round(net, work, threshold) and status.cost <= threshold
        if passed and status.fingerprint != status.saved_fingerprint:
            save(net, work)
        else:
            restore(net, work)
