"""Ruin and recreate: kicks that disturb a plan, and its repair by the cheapest timely paths."""

import math

from gridwright.kernels.jit import inner
from gridwright.kernels.random import below, uniform
from gridwright.problems.network.heuristic.kernels import moves
from gridwright.problems.network.heuristic.kernels.routing import path_start, route, set_weights
from gridwright.problems.network.heuristic.kernels.state import FOUND, NONE, Net
from gridwright.problems.network.heuristic.kernels.witness import is_served, serve, store
from gridwright.problems.network.heuristic.params import PARAMS


@inner
def build_paths(net: Net, terminal: int) -> bool:
    """Build the current paths, and keep them as the site's witness."""
    status = net.status[0]
    for path in range(status.paths):
        start = path_start(net, path)
        for place in range(start + 1, start + net.length[path] + 1):
            if not net.link[net.step[place].link].built:
                moves.move(net, net.step[place].link)
    moves.update_estimates(net)
    return store(net, terminal)


@inner
def connect(net: Net, terminal: int, most_cost: float) -> bool:
    """Serve a site, with new links of a cost of about `most_cost` at most if it needs any.

    This is Lagrangian relaxation of the delay limit: the weight of delay rises until the lightest
    paths are within it. After `status.weight_trials` weights, delay alone decides.
    """
    status = net.status[0]
    if serve(net, terminal) == FOUND:
        return True
    weight = status.usual_weight * PARAMS.weight_factor ** (2 * uniform(status) - 1)
    estimated = int(len(net.site) > 300 or uniform(status) < 0.5)
    slowest = min(status.path_limit, status.total_limit)
    for _ in range(status.weight_trials):
        set_weights(net, 1, estimated, 1.0, weight)
        verdict = route(net, terminal, most_cost + weight * slowest if weight else most_cost)
        if verdict == FOUND:
            return build_paths(net, terminal)
        if verdict == NONE and most_cost < math.inf:
            return False
        weight *= PARAMS.weight_factor
    set_weights(net, 1, 0, 0.0, 1.0)
    return route(net, terminal, math.inf) == FOUND and build_paths(net, terminal)


@inner
def repair(net: Net, cutoff: float) -> bool:
    """Serve every site that the move on trial left unserved, for a total cost below `cutoff`."""
    status = net.status[0]
    moves.update_estimates(net)
    nearest_first = uniform(status) < 0.5
    for turn in range(-2 * status.moves if nearest_first else 0, len(net.order)):
        site = moves.site_to_check(net, turn)
        if net.site[site].need and not is_served(net, site):
            served = connect(net, site, cutoff - status.cost)
            if not served or status.cost > cutoff:
                moves.accept(net)
                return False
    moves.accept(net)
    return True


@inner
def _neighbour(net: Net, index: int, reach: int) -> int:
    """Return the slot of the arc to one of the `reach` nearest sites of the plan, or -1."""
    site, found, skip = net.site[index], -1, below(net.status[0], reach)
    for slot in range(site.first, site.last):
        other = net.site[net.arc[slot].site]
        if other.degree or other.centre:
            found, skip = slot, skip - 1
            if skip < 0:
                break
    return found


@inner
def _random_neighbour(net: Net, index: int) -> int:
    slot = _neighbour(net, index, 12)
    return index if slot < 0 else int(net.arc[slot].site)


@inner
def _remove_random(net: Net, index: int) -> int:
    """Remove the chain of a random link of a site, and return its far end."""
    site = net.site[index]
    if site.degree:
        link = net.built_arc[site.first + below(net.status[0], site.degree)].link
        if moves.is_free(net, link):
            return moves.remove_chain(net, index, link)
    return index


@inner
def _add_random(net: Net, index: int, reach: int) -> int:
    """Build a link to a random near site of the plan, and return that site."""
    slot = _neighbour(net, index, reach)
    if slot < 0:
        return index
    link = net.arc[slot].link
    if not net.link[link].built and moves.is_free(net, link):
        moves.move(net, link)
    return int(net.arc[slot].site)


@inner
def _release(net: Net, index: int) -> int:
    """Let some terminals around a site go unserved for now, and return how many."""
    status, count = net.status[0], 0
    along = uniform(status) < 0.5
    for _ in range(2 + below(status, 2 * PARAMS.largest_ruin * uniform(status))):
        site = net.site[index]
        if site.need and count < PARAMS.largest_ruin:
            moves.require(net, index, 0)
            moves.enqueue(net, index)
            slot = below(status, count + 1)
            net.ruined[count], net.ruined[slot] = net.ruined[slot], index
            count += 1
        if along and site.degree:
            index = net.built_arc[site.first + below(status, site.degree)].site
        else:
            index = _random_neighbour(net, index)
    return count


@inner
def kick(net: Net) -> int:
    """Perturb the plan around a random site. Return how many terminals were released."""
    status = net.status[0]
    index = net.order[below(status, len(net.order))]
    if uniform(status) < 0.5:
        index = _random_neighbour(net, index)
    draw = uniform(status)
    if draw < PARAMS.kicks[0]:
        return _release(net, index)
    if draw < PARAMS.kicks[1]:
        for _ in range(1 + below(status, 3)):
            index = _random_neighbour(net, _remove_random(net, index))
    elif draw < PARAMS.kicks[2]:
        for _ in range(1 + below(status, 3)):
            if uniform(status) < 0.5:
                index = _remove_random(net, index)
            index = _add_random(net, index, 8)
        if uniform(status) < 0.5:
            _remove_random(net, index)
    else:
        site = net.site[index]
        index = net.arc[site.first + below(status, site.last - site.first)].site
        for _ in range(status.paths + 2):
            _add_random(net, index, status.paths + 3)
    return 0
