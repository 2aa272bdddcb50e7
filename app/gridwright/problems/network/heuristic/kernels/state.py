"""The arrays that the compiled search works on. The "built" links are the plan being improved.

A field named `*_at` is a time stamp: the field beside it is valid only while the stamp equals one
of the counters `*_id` of `STATUS`. Raising a counter thus clears a field of all records at once.
"""

from typing import Any, NamedTuple

import numpy as np

# What a search for a site's paths ends with. `NONE` is a proof that there are none.
FOUND, NONE, UNDECIDED = 1, 0, -1
DEEPEST_CONFLICT = 256


def _record(integers: str, reals: str = "", small: str = "") -> np.dtype[Any]:
    kinds = ((integers, np.int64), (reals, np.float64), (small, np.int32))
    fields = [(name, kind) for names, kind in kinds for name in names.split()]
    return np.dtype(fields, align=True)


SITE = _record(
    "load_at shared_at fresh_at lowered_at marked_at",
    # least_delay: to a centre, over all candidates. estimate: a lower bound on it over built links.
    "least_delay estimate estimate_before estimate_saved",
    # first, last: its arcs. need: the fewest links that serve it, or 0 while it may go unserved.
    # load: the paths through it. place: its position on a path. marked: its link to a marked site.
    # witness: where the pool has its paths; also in a trial (fresh), and the saved and best plans.
    "first last degree centre need full_need first_spur past_spur load place marked queued "
    "witness fresh saved best verdict",
)
# key: random bits, whose XOR over the built links is the plan's Zobrist hash. flow: from the tail.
# last_failed: the site that was last left unserved by a move that flipped this link.
LINK = _record(
    "key flow_at tabu_at logged_at seen_at",
    "cost delay",
    "tail head capacity flow built was_built fixed moved seen_in last_failed",
)
ARC = _record("", "cost delay", "site link")
LABEL = _record("opened_at settled_at raised_at", "distance potential", "before link")
QUEUED = _record("item", "key")
STEP = _record("", "time", "site link")
CONFLICT = _record("", "", "item path other")
FRAME = _record("", "cost", "site cursor moves tried")
# noise, salt: the size and the seed of a random perturbation of costs in path searches.
STATUS = _record(
    "paths node_disjoint metric most_steps node_limit random work "
    "search_id flow_id trial_id round_id tabu_id mark_id "
    "all_links estimated use_relays salt hash saved_hash moves logged waiting lowered "
    "pool_top collect_at refreshed_at last_failed depth breadth weight_trials rounds",
    "path_limit total_limit cost_weight delay_weight noise usual_weight cost saved_cost best_cost "
    "site_cost temperature",
)


class Net(NamedTuple):
    """A graph, a plan on it, and all the scratch space of the search."""

    status: Any
    site: Any
    link: Any
    arc: Any
    """Each site's candidate links, cheapest first; `built_arc` has its built ones there."""
    built_arc: Any
    order: Any
    """The terminals, farthest first."""
    label: Any
    """Two for each site: leaving it, and entering it where paths may share no relay."""
    heap: Any
    step: Any
    """The current site's paths, each in a slot of one more than the number of sites."""
    length: Any
    ban: Any
    """For each current path, the links and then the sites that it must avoid."""
    conflict: Any
    pool: Any
    frame: Any
    move: Any
    """The links flipped by the move on trial; `log` has those flipped since the plan was saved."""
    log: Any
    waiting: Any
    """The queue of sites around which the plan may improve."""
    lowered: Any
    ruined: Any
    infeasible: Any
    """Hashes of link sets that failed some site."""
