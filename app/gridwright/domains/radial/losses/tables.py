"""The record arrays that the kernels of the loss bound work on.

Everything is on a base of 1 MVA, powers are complex, and `v` is a squared voltage. A shunt is the
power that it draws at 1 p.u. A *state* gives each edge one of `FREE`, `USED` and `UNUSED`, and
stands for all the forests that agree with it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridwright.grid.model import Floats, Positions

FREE, USED, UNUSED = 0, 1, 2

Records = Any
State = NDArray[np.int8]
Complexes = NDArray[np.complex128]


def _record(integers: str, reals: str, complexes: str, flags: str) -> np.dtype[Any]:
    kinds = (integers, np.int64), (reals, np.float64), (complexes, np.complex128), (flags, np.bool_)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


NODE = _record(
    "first block parent via depth",
    "value capacity low least_ceiling v gain saving waived slack",
    "load shunt stray drawn power potential",
    "required live rooted wanted block_live block_dark",
)
"""Given: `first` arc, `block`, `value`, `capacity`, squared `low` limit, the `load` that limits
apply to, its own `shunt`, and the `stray` shunt of open branches that no plan can use.

Of a state: its place in a spanning forest; `live` in every plan; `rooted` if used edges join it to
a source. `gain` is the fall of the bound per unit of `v`, and `slack` what the bound gives away
because the node might be dark: the mean of the `saving` of its demand and its `waived` shunts.
"""
EDGE = _record(
    "tail head near far",
    "tail_scale rating near_scale far_scale weight ease price voltage_price",
    "z tail_used head_used tail_unused head_unused current change",
    "fixed tie in_tree on_loop",
)
"""Given: the impedance `z`, the `tail_scale` of `v` by the tap, and the shunt at each end.

Of a state: `near` is its end towards the source, and `current` the flow over `v` at the `far` end.
`price` estimates what leaving it unused adds to the losses; that is its squared flow over `ease`.
"""
TOTALS = _record(
    "sources reached loops most_ties", "spare_value spare share", "", "shunted monotone"
)
"""A plan may leave `spare_value` dark, and `spare` beyond what the state does. It serves `share`
of the value that is in doubt."""


class Circuit(NamedTuple):
    """A task's electrical data, and the workspace for one state."""

    nodes: Records
    """One more than there are, to end the last node's arcs."""
    edges: Records
    arcs: Positions
    """The edges at each node, from its `first` on."""
    by_resistance: Positions
    """The edges, lowest first."""
    totals: Records
    order: Positions
    """The nodes that the state's spanning forest reaches, parents first."""
    chords: Positions
    """The edges that it leaves out. Each closes a loop."""
    sets: Positions
    """For union-find."""


class Scenarios(NamedTuple):
    """A row for each scenario."""

    weight: Floats
    demand: Complexes
    """Load less generation, by node."""
    floor: Floats
    ceiling: Floats
    """These two bound each node's `v` in every valid plan that loses at most `cap`."""
    cap: Floats
    prices: Complexes
    """The multipliers: the MW lost per MW and per Mvar at each node. The last row is scratch."""
    flows: Complexes
    """What arrives at the far end of each edge."""
