"""The verifier's own account of zero-injection inference, in the intact grid and after an event."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from gridwright.grid.model import Flags

Cut = tuple[int, int]
NO_CUT: Cut = (-1, -1)
NONE = -1


class Inference:
    """Applies the zero-injection rule to a fixed point, and remembers how each bus was inferred.

    An event then needs no fresh start: only the buses whose inference rested on what the event
    took away are in doubt, and the rule is applied again around those.
    """

    def __init__(self, near: csr_array, zero: Flags, seen: Flags, *, kirchhoff: bool) -> None:
        """`near` holds each bus with its neighbours; `seen` is what PMUs observe directly."""
        self._kirchhoff = kirchhoff
        self._degree = np.diff(near.indptr) - 1
        self.observed = seen.copy()
        self.involved = np.zeros_like(seen)
        """The buses that some zero-injection bus's equation mentions."""
        self._gave: dict[int, int] = {}
        """The bus that each equation gave. An equation goes by its zero-injection bus."""
        if not zero.any():
            return
        kept = zero[near.indices]
        ends = np.concatenate([[0], np.cumsum(kept)])[near.indptr]
        flat = tuple(near.indices[kept].tolist())
        self.involved = np.diff(ends) > 0
        self._equations = [flat[begin:end] for begin, end in pairwise(ends.tolist())]
        """For each bus, the equations that mention it."""
        self._dark: list[bool] = (~seen).tolist()
        # Each dark bus adds `_one` and its position to its equations' tallies. A tally from `_one`
        # to below twice that is then a single bus, and names it.
        self._one = len(seen)
        tally = near @ np.where(seen, 0, self._one + np.arange(len(seen)))
        self._tally: list[int] = tally.tolist()
        self._gave = self._infer(np.flatnonzero(zero & (tally // self._one == 1)).tolist(), NO_CUT)
        self.observed[list(self._gave.values())] = True

    def undermined(self, cut: Cut) -> list[int]:
        """Return the buses at the cut that one of its two ends inferred."""
        return [self._gave[zero] for zero in cut if self._gave.get(zero, NONE) in cut]

    def blinded(self, lost: list[int], cut: Cut = NO_CUT, reach: int = 0) -> tuple[list[int], bool]:
        """Return the observed buses that go dark when `lost` lose their source and `cut` opens.

        With `reach`, only about that many buses are put in doubt, so some may be missed; the
        second value says whether the answer is whole.
        """
        dark, tally, equations, gave = self._dark, self._tally, self._equations, self._gave
        doubted = list(dict.fromkeys(lost))
        for bus in doubted:
            dark[bus] = True
        touched = [end for end in cut if end != NONE and end in equations[end]]
        whole = True
        for bus in doubted:
            share = self._one + bus
            for zero in equations[bus]:
                tally[zero] += share
                touched.append(zero)
                if dark[gave.get(zero, bus)]:
                    continue
                if 0 < reach <= len(doubted):
                    whole = False
                else:
                    dark[gave[zero]] = True
                    doubted.append(gave[zero])
        regained = set(self._infer(touched, cut).values())
        blinded = [bus for bus in doubted if dark[bus]]
        for bus in [*blinded, *regained.difference(doubted)]:
            dark[bus] = not dark[bus]
            share = (self._one + bus) * (1 if dark[bus] else -1)
            for zero in equations[bus]:
                tally[zero] += share
        return blinded, whole

    def _infer(self, pending: list[int], cut: Cut) -> dict[int, int]:
        dark, tally, equations, one = self._dark, self._tally, self._equations, self._one
        gave = {}
        for zero in pending:
            bus = tally[zero] - one
            if zero in cut and dark[across := sum(cut) - zero]:
                bus -= one + across
            if not 0 <= bus < one:
                continue
            if bus == zero and not (self._kirchhoff and self._degree[zero] > (zero in cut)):
                continue
            dark[bus], gave[zero] = False, bus
            for other in equations[bus]:
                tally[other] -= one + bus
                pending.append(other)
        return gave
