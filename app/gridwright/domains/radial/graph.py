"""The graph that every solver of partition and restoration works on.

A *node* is a block of buses that closed unswitchable branches hold together, and an *edge* is a
branch that a plan may close between two nodes. A *forest* is a flag for each edge, set on the
edges that carry power: each source is the root of one tree, and all other nodes are dark.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import bare_kernel
from gridwright.kernels.union_find import components, unite
from gridwright.optim.scaling import common_step


@dataclass(frozen=True, eq=False)
class SwitchGraph:
    """Nodes `0 .. len(capacity) - 1` are the sources. Every node has a path to a source.

    Edges may be parallel, but none joins a node to itself or two sources to each other.
    """

    capacity: Floats
    """MW of each source, with `SLACK`; infinite if unlimited. Its own `load` counts against it."""
    load: Floats
    """MW of each node, never negative."""
    reactive: Floats
    """Mvar of each node, of either sign."""
    value: Floats
    """Priority times load: what serving the node adds to the objective."""
    required: Flags
    """The nodes that every plan serves: the sources, and healthy nodes that may not be shed."""
    fixed_cost: Floats
    """Operations that serving the node costs, to open closed branches that no forest can use."""
    tail: Positions
    head: Positions
    rating: Floats
    """MVA of each edge, with `SLACK`; infinite if unlimited."""
    closed: Flags
    """The state of each edge before the plan. It may be meshed or overloaded."""
    fixed: Flags
    """Edges that are in the forest whenever their ends are served; none unless `detailed`."""

    @property
    def node_count(self) -> int:
        return len(self.load)

    @property
    def edge_count(self) -> int:
        return len(self.tail)

    @property
    def source_count(self) -> int:
        return len(self.capacity)

    @cached_property
    def mean_load(self) -> float:
        """The MW of an average node with load, or 1 if there is none."""
        return float(self.load[self.load > 0].mean()) if self.load.any() else 1.0

    @cached_property
    def rated(self) -> bool:
        return bool(np.isfinite(self.rating).any())

    @cached_property
    def load_step(self) -> float:
        """Every load is a multiple of this, unless it is 0."""
        return _step(self.load)

    @cached_property
    def value_step(self) -> float:
        return _step(self.value)

    @cached_property
    def adjacency(self) -> tuple[Positions, Positions, Positions]:
        """`(first, neighbour, edge)`: node v has the entries from `first[v]` to `first[v+1]`."""
        ends = np.concatenate([self.tail, self.head])
        order = np.argsort(ends, kind="stable")
        first = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=self.node_count))])
        return first, np.concatenate([self.head, self.tail])[order], order % max(self.edge_count, 1)

    def islands(self, edges: Flags) -> Positions:
        return components(self.node_count, self.tail[edges], self.head[edges])

    def served(self, edges: Flags) -> Flags:
        """Return the nodes that `edges` join to a source."""
        island = self.islands(edges)
        live = np.zeros(self.node_count, dtype=np.bool_)
        live[island[: self.source_count]] = True
        return live[island]

    def depths(self, edges: Flags, roots: Positions | None = None) -> Floats:
        """Return how many of `edges` part each node from the roots, by default the sources."""
        ends = self.tail[edges], self.head[edges]
        joined = coo_array((np.ones(len(ends[0])), ends), shape=(self.node_count,) * 2).tocsr()
        roots = np.arange(self.source_count) if roots is None else roots
        return np.asarray(dijkstra(joined, False, roots, unweighted=True, min_only=True))

    def live_part(self, edges: Flags) -> Flags:
        return edges & self.served(edges)[self.tail]

    def spanning_forest(self, *choices: Flags) -> Flags:
        """Take the fixed edges and then each choice's, unless one makes a loop or joins sources."""
        wanted = np.concatenate([np.flatnonzero(edges) for edges in (self.fixed, *choices)])
        parent, taken = np.arange(self.node_count), np.zeros(self.edge_count, dtype=np.bool_)
        parent[: self.source_count] = 0
        kruskal(self.tail, self.head, wanted, parent, taken)
        return taken

    def radial_part(self, edges: Flags) -> Flags:
        """Return `edges` without loops, keeping those that were closed by choice."""
        return self.spanning_forest(edges & self.closed, edges)

    def value_of(self, forest: Flags) -> float:
        return float(self.value[self.served(forest)].sum())

    def operations(self, forest: Flags, served: Flags) -> int:
        """Count the changes of state, but for those that isolate faults. Dark edges stay put."""
        touched = served[self.tail] | served[self.head]
        return int((touched & (forest != self.closed)).sum() + self.fixed_cost[served].sum())


def _step(amounts: Floats) -> float:
    step = common_step(amounts, noise=1e-13)
    return step if amounts.sum() <= 1e12 * step else 0.0


@bare_kernel
def kruskal(
    tail: Positions, head: Positions, wanted: Positions, parent: Positions, taken: Flags
) -> None:
    """Take each wanted edge in turn that joins two sets of `parent`."""
    for edge in wanted:
        taken[edge] |= unite(parent, tail[edge], head[edge])
