"""The arrays that the compiled search works on.

A *demand* is a PMU site with one of its targets. A *resource* is what a demand's paths may not
share: they are numbered links first, then sites, then risk groups.
"""

from typing import Any, NamedTuple

import numpy as np

# The layers of `Net.route`.
CURRENT, SAVED, BEST = 0, 1, 2


class Params(NamedTuple):
    """A tuple, so that the kernels can read it as a constant."""

    work_per_second: float = 50e6
    """Effort is counted in work, so that a seed gives one plan. More leaves less time to spare."""
    longest_search: float = 120.0
    """The most seconds of effort, however long the time limit."""
    rounds_per_demand: int = 40
    """Times the sites, the most rounds of one cooling, which ends a small search early."""
    temperatures: tuple[float, float] = (0.4, 0.02)
    """First and last, as shares of a typical link of the plan. Hotter needs more rounds."""
    plain_share: float = 0.2
    """Of the time, for the plain heuristic on the relaxations, whose plans are the starts."""
    delay_weight: float = 0.1
    """What a typical link's delay weighs beside its cost. More gives fast, dear paths."""
    turns: int = 3
    """For each path, the searches on built links before a demand fails. More is slower."""
    penalty_growth: float = 2.5
    """Sharing gets this much dearer with each search. Less finds cheaper paths, with more turns."""
    discount: float = 0.5
    """The share of its cost that a link to a site with too few links counts, as it serves two."""
    neighbours: int = 8
    """A move reaches one of a site's cheapest so many links."""
    breadths: tuple[int, int] = (20, 200)
    """The cheapest links of a site that most repairs may buy, and that one in five may."""
    slack: float = 2.0
    """A repair may overspend by so many typical links, which dropping others may win back."""


PARAMS = Params()


def _record(integers: str, reals: str) -> np.dtype[Any]:
    kinds = ((integers, np.int64), (reals, np.float64))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# first, last: its arcs. need: the fewest links that it can do with. fastest: the least delay of
# its settled labels. key, delay: those of its cheapest label. All three hold if `seen_at` is now.
SITE = _record("first last degree need seen_at", "fastest key delay")
# first, last: its resources. load: the paths over it. blocker: the demand that last needed it.
LINK = _record(
    "tail head spur built load first last blocker tabu_at logged_at was_built", "cost delay"
)
DEMAND = np.dtype([(name, np.int64) for name in ("site", "target", "saved_at")])
RESOURCE = _record("users claimed_at shared_at", "history")
LABEL = _record("site link before", "price spent delay")
QUEUED = _record("item", "key")
# typical: the cost of a link of the plan. pace: what a unit of delay weighs in a path search.
# breadth: how many of a site's cheapest links a path search may buy.
STATUS = _record(
    "node_disjoint limit_on_total random work rounds round_id search_id demand_id logged changed "
    "breadth",
    "limit cost best_cost typical temperature usual_pace pace noise",
)


class Net(NamedTuple):
    """A multigraph, a plan on it, and the scratch space of the search."""

    status: Any
    site: Any
    link: Any
    arc: Any
    """Each site's candidate links, cheapest first; `built_arc` has its built ones there."""
    built_arc: Any
    needs: Any
    """The resources of each link."""
    resource: Any
    demand: Any
    least: Any
    """By target and site, the delay of the fastest path over all candidates."""
    is_end: Any
    route: Any
    """By layer, demand and path: the number of links, or 0 for no path, and then the links."""
    trial: Any
    """The paths of the demand that is being routed."""
    uses: Any
    """By link, a bit for each demand whose paths take it."""
    label: Any
    heap: Any
    log: Any
    """The links that this round has flipped; `changed` has the demands that it has rerouted."""
    changed: Any
