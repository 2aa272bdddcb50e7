"""The arrays that the compiled search works on. "Built" links are the plan being improved."""

from typing import Any, NamedTuple

import numpy as np

FOUND, NONE, UNDECIDED = 1, 0, -1
DEEPEST_EXCHANGE = 12
DEEPEST_CONFLICT = 256
LARGEST_RUIN = 12


def _record(integers: str, reals: str = "", small: str = "") -> np.dtype[Any]:
    kinds = ((integers, np.int64), (reals, np.float64), (small, np.int32))
    fields = [(name, kind) for names, kind in kinds for name in names.split()]
    return np.dtype(fields, align=True)


# A field named `*_at` is a stamp: its neighbour is valid while it equals a counter of `STATUS`.
SITE = _record(
    "load_at shared_at fresh_at lowered_at reach_at tree_at cycles",
    # least: the delay to a centre over all candidates. guide: at most that over built links.
    "least guide guide_before guide_saved",
    # first, last: its arcs. need: the fewest links that serve it, or 0 while it may go unserved.
    # gate, beyond: its first spur, and that spur's end on the side of the centres.
    # witness: where the pool has the paths that serve it. reach: its link to a site in hand.
    # up: its link in the spanning tree. number, span: the interval of its subtree.
    "first last degree centre need full_need gate beyond load place reach queued "
    "witness fresh saved best verdict up number span",
)
# key: random bits, for hashing a set of links. flow: positive from tail to head.
# below: its lower end in the spanning tree, or -1. culprit: the site that last failed without it.
LINK = _record(
    "key flow_at frozen_at logged_at seen_at cycles",
    "cost delay",
    "tail head capacity flow built was_built fixed moved seen_in below culprit",
)
ARC = _record("", "cost delay", "site link")
LABEL = _record("opened_at settled_at raised_at", "spent ahead", "before link")
QUEUED = _record("item", "key")
STEP = _record("", "time", "site link")
CONFLICT = _record("", "", "item lane other")
FRAME = _record("", "cost", "site cursor moves tried")
STATUS = _record(
    "paths apart metric longest patience random work "
    "search_id flow_id trial_id round_id freeze_id reach_id tree_id "
    "wide guided use_relays salt fingerprint saved_fingerprint moves logged waiting lowered "
    "pool_top collect_at refreshed_at labelled culprit depth breadth paces rounds",
    "path_limit total_limit price pace noise usual_pace cost saved_cost best_cost slack "
    "temperature",
)


class Net(NamedTuple):
    """A graph, a plan on it, and all the scratch space of the search."""

    status: Any
    site: Any
    link: Any
    arc: Any
    """Each site's candidate links, cheapest first."""
    live: Any
    """In the same slots, its built links."""
    label: Any
    """Two for each site: leaving it, and entering it where relays must be apart."""
    heap: Any
    step: Any
    """The paths in hand, one after another in lanes of one more than the number of sites."""
    length: Any
    """The number of links of each path in hand."""
    ban: Any
    """For each path in hand, the links and then the sites that it must avoid."""
    conflict: Any
    pool: Any
    order: Any
    """The terminals, farthest first."""
    centres: Any


class Work(NamedTuple):
    """What changing the plan needs besides."""

    frame: Any
    move: Any
    """The links flipped by the move on trial."""
    log: Any
    """The links touched since the plan was last saved."""
    waiting: Any
    """Sites around which the plan may improve."""
    lowered: Any
    ruined: Any
    tree: Any
    basis: Any
    refused: Any
    """Fingerprints of link sets that failed some site."""
