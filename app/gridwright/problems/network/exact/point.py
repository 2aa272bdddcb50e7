"""A solution of the LP, with what separation needs to know of the columns that it does not use.

A cut is violated whatever it says of those, but the next solution evades it wherever it counts a
cheap one. So cuts are laid to miss the columns of low reduced cost.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridwright.problems.network.exact.columns import Columns
from gridwright.problems.network.graph import Floats, Ints

ZERO = 1e-9


@dataclass(frozen=True)
class Point:
    """An LP optimum over the active `columns`, which are some of `among`."""

    among: Columns
    objective: float
    columns: Ints
    values: Floats
    reduced: Floats
    duals: Floats
    spare: Ints
    """Some columns without value, active or not, from the cheapest to add."""

    @cached_property
    def host(self) -> Ints:
        """For an unused relay, the site in use that it is cheapest to join; for others, itself."""
        among, used, sites = self.among, self.columns[self.values > ZERO], self.among.graph.sites
        idle, host = sites.is_relay.copy(), np.arange(len(sites))
        idle[among.tail[used]] = idle[among.head[used]] = False
        tail, head = among.tail[self.spare], among.head[self.spare]
        ends = np.where(idle[tail], [tail, head], [head, tail])[:, idle[tail] != idle[head]]
        guests, first = np.unique(ends[0], return_index=True)
        host[guests] = ends[1, first]
        return host
