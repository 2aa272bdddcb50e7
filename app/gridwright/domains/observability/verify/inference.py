"""The verifier's own account of zero-injection inference, in the intact grid and after an event."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags

Cut = tuple[int, int]
NO_CUT: Cut = (-1, -1)
NONE = -1
Event = tuple[list[int], Cut]
"""The buses that lose their source, and the cut that opens."""


class Inference:
    """Applies the zero-injection rule to a fixed point, and remembers how each bus was inferred.

    An event then needs no fresh start: only the buses whose inference rested on what the event
    took away are in doubt, and the rule is applied again around those.
    """

    def __init__(self, near: csr_array, zero: Flags, seen: Flags, *, kirchhoff: bool) -> None:
        """`near` holds each bus with its neighbours; `seen` is what PMUs observe directly."""
        self._near, self._zero, self._seen, self._kirchhoff = near, zero, seen, kirchhoff
        self.work = 0
        """The buses that `blinded` has put in doubt so far."""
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
        self.work += len(doubted)
        regained = set(self._infer(touched, cut).values())
        blinded = [bus for bus in doubted if dark[bus]]
        for bus in [*blinded, *regained.difference(doubted)]:
            dark[bus] = not dark[bus]
            share = (self._one + bus) * (1 if dark[bus] else -1)
            for zero in equations[bus]:
                tally[zero] += share
        return blinded, whole

    def blinded_together(
        self, events: Sequence[Event], deadline: Deadline
    ) -> list[list[int]] | None:
        """Return what `blinded` would for each event, or None if time runs out.

        Along a long chain of inference each event puts most of the grid in doubt. So this starts
        afresh, for all events at once: bit i of a bus's number says that it is dark in event i.
        """
        dark = [0 if seen else (1 << len(events)) - 1 for seen in self._seen.tolist()]
        parted: dict[int, dict[int, int]] = {}
        for number, (lost, cut) in enumerate(events):
            for bus in lost:
                dark[bus] |= 1 << number
            for end, across in (cut, cut[::-1]):
                links = parted.setdefault(end, {})
                links[across] = links.get(across, 0) | 1 << number
        starts, near, pending = self._near.indptr.tolist(), self._near.indices, self._zero.tolist()
        # Most events leave most of the intact order of inference as it is, or reverse it.
        order = list(dict.fromkeys([*self._gave, *np.flatnonzero(self._zero).tolist()]))
        members = {zero: near[starts[zero] : starts[zero + 1]].tolist() for zero in order}
        while any(pending):
            if deadline.spent:
                return None
            for zero in order:
                if pending[zero]:
                    for bus in self._infer_bits(zero, members[zero], parted.get(zero, {}), dark):
                        for other in self._equations[bus]:
                            pending[other] = True
                    pending[zero] = False
            order.reverse()
        buses = np.flatnonzero(self.observed & np.array([bits > 0 for bits in dark]))
        width = len(events) // 8 + 1
        packed = b"".join(dark[bus].to_bytes(width, "little") for bus in buses.tolist())
        table = np.frombuffer(packed, np.uint8).reshape(-1, width)
        return [buses[table[:, i // 8] >> i % 8 & 1 > 0].tolist() for i in range(len(events))]

    def _infer_bits(
        self, zero: int, members: list[int], parted: dict[int, int], dark: list[int]
    ) -> list[int]:
        """Apply one equation in every event, and return the buses that it gave in any."""
        unknown = [dark[bus] & ~parted[bus] if bus in parted else dark[bus] for bus in members]
        once = twice = 0
        for bits in unknown:
            twice |= once & bits
            once |= bits
        single, gave = once ^ twice, []
        if not self._kirchhoff or len(members) == 1:
            single &= ~dark[zero]
        elif len(members) == 2:  # Its only branch may be the one that is out.
            single &= ~sum(parted.values())
        for bus, bits in zip(members, unknown, strict=True):
            if found := bits & single:
                dark[bus] ^= found
                gave.append(bus)
        return gave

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
