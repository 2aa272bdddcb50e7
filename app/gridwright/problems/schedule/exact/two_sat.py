"""Maximises a linear function of yes-or-no choices that are tied by implications (weighted 2-SAT).

Literals 2k and 2k + 1 are the two sides of choice k, and have opposite values. An arc u -> v says
that u implies v, and comes with its mirror, not v -> not u.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.kernels.closure import Floats, maximum_closure
from gridwright.kernels.digraph import Digraph

Flags = NDArray[np.bool_]
Literals = NDArray[np.int64]

LOOKAHEAD = 3
# What a step of the search costs beside its graph, in arcs.
OVERHEAD = 2000
# Each level of the search holds a graph, and two of Python's frames.
DEEPEST = 200


@dataclass(frozen=True)
class Relaxed:
    """The linear relaxation's optimum. Some best answer agrees with all that it decides."""

    holds: Flags
    """For each literal. Both sides of an open choice are false."""
    worth: float
    """The value of the decided choices, which also bounds the whole: a core's bound is 0."""
    cores: list[Literals]
    """The open choices, in sets that do not constrain one another, smallest first."""


@dataclass(frozen=True)
class Best:
    """`holds` is None if nothing above the floor was found. No answer is above `bound`."""

    holds: Flags | None
    worth: float
    bound: float


class Interrupted(Exception):
    """The time ran out inside a flow. No answer is worth more than `bound`."""

    def __init__(self, bound: float) -> None:
        self.bound = bound


def relax(graph: Digraph, value: Floats, deadline: Deadline) -> Relaxed:
    """Solve the relaxation by one maximum closure, and decide as many choices as it allows.

    The flow and its mirror image together are an optimal dual solution. Complementary slackness
    makes further implications of it, and as in 2-SAT only a choice whose sides then imply each
    other stays open. No flow enters or leaves such a core, so it is a problem of its own.

    A flow of 1e-16 that should be 0 would be a false implication. So the values are first
    rounded to the 52 bits of their total, after which every sum is exact.

    Reference: Nemhauser and Trotter (1975); Iwata, Oka and Yoshida, "Linear-time FPT algorithms
    via network flow" (2014).
    """
    exponent = 52 - math.frexp(np.abs(value).sum())[1]
    closure = maximum_closure(graph, np.rint(np.ldexp(value, exponent)), deadline)
    if not closure.finished:
        raise Interrupted(math.ldexp(np.maximum(closure.excess, 0).sum(), -exponent))
    wanted = np.flatnonzero(closure.excess > closure.excess.reshape(-1, 2)[:, ::-1].ravel())
    tails = np.concatenate([closure.receivers, closure.senders ^ 1, wanted ^ 1])
    heads = np.concatenate([closure.senders, closure.receivers ^ 1, wanted])
    component = graph.with_arcs(tails, heads).strong_components()
    opposite = component.reshape(-1, 2)[:, ::-1].ravel()
    holds, undecided = component < opposite, np.flatnonzero(component == opposite)
    undecided = undecided[np.argsort(component[undecided], kind="stable")]
    cores = np.split(undecided, np.flatnonzero(np.diff(component[undecided])) + 1)
    cores = sorted(cores, key=len) if len(undecided) else []
    return Relaxed(holds, float(value[holds].sum()), cores)


@dataclass(frozen=True)
class _Branch:
    """A core with one literal made true, and the relaxation of the literals that this leaves."""

    implied: Literals
    rest: Literals
    relaxed: Relaxed
    bound: float


@dataclass
class BranchAndBound:
    """Depth-first branch and bound, in which the cores that a branch leaves are solved apart."""

    deadline: Deadline
    effort: float = math.inf
    """How many more arcs it may look at."""
    margin: float = 0.0
    """An answer that is better by no more than this is not worth looking for."""

    def solve(self, graph: Digraph, value: Floats, floor: float, depth: int = 0) -> Best:
        """Find the best answer of a core, if it is worth more than `floor`."""
        best = Best(None, floor, floor)
        if floor >= -self.margin:
            return best
        if self.effort <= 0 or depth > DEEPEST or self.deadline.spent:
            return Best(None, floor, 0.0)
        literal = _branching_literal(graph, value)
        try:
            sides = [self._branch(graph, value, side) for side in (literal, literal ^ 1)]
        except Interrupted:
            return Best(None, floor, 0.0)
        for branch in sorted(filter(None, sides), key=lambda side: -side.bound):
            if branch.bound > best.worth + self.margin:
                found = self._finish(graph, value, branch, best.worth, depth)
                better = best if found.holds is None else found
                best = Best(better.holds, better.worth, max(best.bound, found.bound))
        return best

    def _branch(self, graph: Digraph, value: Floats, literal: int) -> _Branch | None:
        """Return None if the literal implies a contradiction."""
        self.effort -= len(graph.heads) + OVERHEAD
        implied = graph.reachable(literal).astype(np.int64)
        is_open = np.ones(graph.size, dtype=np.bool_)
        is_open[implied] = False
        if not is_open[implied ^ 1].all():
            return None
        is_open[implied ^ 1] = False
        rest = np.flatnonzero(is_open)
        relaxed = relax(graph.among(rest), value[rest], self.deadline)
        return _Branch(implied, rest, relaxed, float(value[implied].sum()) + relaxed.worth)

    def _finish(
        self, graph: Digraph, value: Floats, branch: _Branch, floor: float, depth: int
    ) -> Best:
        holds = np.zeros(graph.size, dtype=np.bool_)
        holds[branch.implied], holds[branch.rest] = True, branch.relaxed.holds
        worth = bound = branch.bound
        for core in branch.relaxed.cores:
            literals = branch.rest[core]
            found = self.solve(graph.among(literals), value[literals], floor - worth, depth + 1)
            worth, bound = worth + found.worth, bound + found.bound
            if found.holds is None:
                return Best(None, floor, bound)
            holds[literals] = found.holds
        return Best(holds, worth, bound)


def _branching_literal(graph: Digraph, value: Floats) -> int:
    """Pick the choice whose two sides both imply much value, along paths of a few arcs."""
    arcs = csr_array((np.full(len(graph.heads), 0.5), graph.heads, graph.starts), (graph.size,) * 2)
    own = settles = np.abs(value) / (np.abs(value).max() or 1.0)
    for _ in range(LOOKAHEAD):
        settles = own + arcs @ settles
    return 2 * int(np.argmax(settles[::2] * settles[1::2]))
