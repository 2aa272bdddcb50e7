"""The verifier's own zero-injection inference, in the intact grid and after an event.

An event is checked by delete and rederive: the inferences that rested on what it took away are
retracted, and the rule is applied again around those buses. An *unknown* bus is an unobserved one.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags

Cut = tuple[int, int]
NO_CUT: Cut = (-1, -1)
NONE = -1
LONG = 4
"""The inferences of a harmless event are kept if it retracted more buses than this."""
Event = tuple[list[int], Cut, Sequence[int]]
"""The buses that lose their source, the cut that opens, and the branches that are out."""


class Inference:
    """Applies the zero-injection rule to a fixed point, and remembers what each equation gave."""

    def __init__(self, near: csr_array, zero: Flags, seen: Flags, *, kirchhoff: bool) -> None:
        """`near` holds each bus with its neighbours; `seen` is what PMUs observe directly."""
        self._near, self._zero, self._seen, self._kirchhoff = near, zero, seen, kirchhoff
        self.work = 0
        """The buses that `lost_in` has retracted so far."""
        self._degree = np.diff(near.indptr) - 1
        self.observed = seen.copy()
        self.involved = np.zeros_like(seen)
        """The buses that some zero-injection bus's equation mentions."""
        self._inferred: dict[int, int] = {}
        """The bus that each equation gave. An equation goes by its zero-injection bus."""
        if not zero.any():
            return
        kept = zero[near.indices]
        ends = np.concatenate([[0], np.cumsum(kept)])[near.indptr]
        flat = tuple(near.indices[kept].tolist())
        self.involved = np.diff(ends) > 0
        self._equations = [flat[begin:end] for begin, end in pairwise(ends.tolist())]
        """For each bus, the equations that mention it."""
        self._unknown: list[bool] = (~seen).tolist()
        # Each unknown bus adds `_one` and its position to its equations' tallies. A tally from
        # `_one` to below twice that therefore means a single unknown, and says which it is.
        self._one = len(seen)
        tally = near @ np.where(seen, 0, self._one + np.arange(len(seen)))
        self._tally: list[int] = tally.tolist()
        self._inferred = self._infer(
            np.flatnonzero(zero & (tally // self._one == 1)).tolist(), NO_CUT
        )
        self.observed[list(self._inferred.values())] = True

    def inferred_across(self, cut: Cut) -> list[int]:
        """Return the buses at the cut that one of its two ends inferred."""
        return [self._inferred[zero] for zero in cut if self._inferred.get(zero) in cut]

    def lost_in(self, lost: list[int], cut: Cut = NO_CUT, reach: int = 0) -> tuple[list[int], bool]:
        """Return the observed buses that are lost when `lost` lose their source and `cut` opens.

        With `reach`, only about that many buses are retracted, so some may be missed; the
        second value says whether the answer is complete.
        """
        unknown, tally, equations, inferred = (
            self._unknown,
            self._tally,
            self._equations,
            self._inferred,
        )
        retracted = list(dict.fromkeys(lost + self.inferred_across(cut)))
        for bus in retracted:
            unknown[bus] = True
        touched = [end for end in cut if end != NONE and self._zero[end]]
        complete = True
        for bus in retracted:
            share = self._one + bus
            for zero in equations[bus]:
                tally[zero] += share
                touched.append(zero)
                if unknown[inferred.get(zero, bus)]:
                    continue
                if 0 < reach <= len(retracted):
                    complete = False
                else:
                    unknown[inferred[zero]] = True
                    retracted.append(inferred[zero])
        self.work += len(retracted)
        rederived = self._infer(touched.copy(), cut)
        unobserved = [bus for bus in retracted if unknown[bus]]
        gained = set(rederived.values()).difference(retracted)
        self._flip([*unobserved, *gained])
        if complete and len(retracted) > LONG and not (unobserved or gained):
            self._adopt(rederived, set(retracted), touched, cut)
        return unobserved, complete

    def _adopt(
        self, rederived: dict[int, int], retracted: set[int], touched: list[int], cut: Cut
    ) -> None:
        """Replace the retracted inferences with an event's, so that the next one retracts few.

        From the first that used an equation at the cut, they do not hold in the intact grid.
        """
        for zero in touched:
            if self._inferred.get(zero) in retracted:
                del self._inferred[zero]
        steps = [(zero, bus) for zero, bus in rederived.items() if not self._seen[bus]]
        sound = next((i for i, (zero, _) in enumerate(steps) if zero in cut), len(steps))
        self._inferred.update(steps[:sound])
        again = [bus for _, bus in steps[sound:]]
        self._flip(again)
        self._inferred |= self._infer([z for bus in again for z in self._equations[bus]], NO_CUT)

    def _flip(self, buses: list[int]) -> None:
        """Make each bus unknown if it is known, and known if not."""
        unknown, tally = self._unknown, self._tally
        for bus in buses:
            unknown[bus] = not unknown[bus]
            share = (self._one + bus) * (1 if unknown[bus] else -1)
            for zero in self._equations[bus]:
                tally[zero] += share

    def lost_in_each(self, events: Sequence[Event], deadline: Deadline) -> list[list[int]] | None:
        """Return what `lost_in` would for each event, or None if time runs out.

        Along a long chain of inference each event retracts most of the grid. So this starts
        afresh, for all events at once: bit i of a bus's number says that it is unknown in event i.
        """
        unknown = [0 if seen else (1 << len(events)) - 1 for seen in self._seen.tolist()]
        parted: dict[int, dict[int, int]] = {}
        for number, (lost, cut, _) in enumerate(events):
            for bus in lost:
                unknown[bus] |= 1 << number
            for end, across in (cut, cut[::-1]):
                links = parted.setdefault(end, {})
                links[across] = links.get(across, 0) | 1 << number
        starts, near, pending = self._near.indptr.tolist(), self._near.indices, self._zero.tolist()
        # Most events leave most of the intact order of inference as it is, or reverse it.
        order = list(dict.fromkeys([*self._inferred, *np.flatnonzero(self._zero).tolist()]))
        members = {zero: near[starts[zero] : starts[zero + 1]].tolist() for zero in order}
        while any(pending):
            if deadline.spent:
                return None
            for zero in order:
                if pending[zero]:
                    for bus in self._infer_bits(zero, members[zero], parted.get(zero, {}), unknown):
                        for other in self._equations[bus]:
                            pending[other] = True
                    pending[zero] = False
            order.reverse()
        buses = np.flatnonzero(self.observed & np.array([bits > 0 for bits in unknown]))
        width = len(events) // 8 + 1
        packed = b"".join(unknown[bus].to_bytes(width, "little") for bus in buses.tolist())
        table = np.frombuffer(packed, np.uint8).reshape(-1, width)
        return [buses[table[:, i // 8] >> i % 8 & 1 > 0].tolist() for i in range(len(events))]

    def _infer_bits(
        self, zero: int, members: list[int], parted: dict[int, int], unknown: list[int]
    ) -> list[int]:
        """Apply one equation in every event, and return the buses that it gave in any."""
        terms = [unknown[bus] & ~parted[bus] if bus in parted else unknown[bus] for bus in members]
        once = twice = 0
        for bits in terms:
            twice |= once & bits
            once |= bits
        single, inferred = once ^ twice, []
        if not self._kirchhoff or len(members) == 1:
            single &= ~unknown[zero]
        elif len(members) == 2:  # Its only branch may be the one that is out.
            single &= ~sum(parted.values())
        for bus, bits in zip(members, terms, strict=True):
            if found := bits & single:
                unknown[bus] ^= found
                inferred.append(bus)
        return inferred

    def _infer(self, pending: list[int], cut: Cut) -> dict[int, int]:
        unknown, tally, equations, one = self._unknown, self._tally, self._equations, self._one
        inferred = {}
        for zero in pending:
            bus = tally[zero] - one
            if zero in cut and unknown[across := sum(cut) - zero]:
                bus -= one + across
            if not 0 <= bus < one:
                continue
            if bus == zero and not (self._kirchhoff and self._degree[zero] > (zero in cut)):
                continue
            unknown[bus], inferred[zero] = False, bus
            for other in equations[bus]:
                tally[other] -= one + bus
                pending.append(other)
        return inferred
