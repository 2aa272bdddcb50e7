"""The verifier's own account of zero-injection inference, in the intact grid and after an event."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gridwright.grid.model import Flags

Cut = tuple[int, int]
NO_CUT: Cut = (-1, -1)


class Inference:
    """Applies the zero-injection rule to a fixed point, and remembers how each bus was inferred.

    An event then needs no fresh start: only the buses whose inference rested on what the event
    took away are in doubt, and the rule is applied again around those.
    """

    def __init__(self, near: csr_array, zero: Flags, seen: Flags, *, kirchhoff: bool) -> None:
        """`near` holds each bus with its neighbours; `seen` is what PMUs observe directly."""
        self._near = near
        self._kirchhoff = kirchhoff
        self._zero = zero
        self._dark: list[bool] = []
        self._inferred_by: dict[int, int] = {}
        """The bus that each zero-injection bus gave."""
        self.observed = seen.copy()
        self.involved: Flags = near @ zero > 0
        """The buses that some zero-injection bus's equation mentions."""
        if self.involved.any():
            self._dark = (~seen).tolist()
            ready = np.flatnonzero(zero & (near @ ~seen == 1)).tolist()
            self._inferred_by = self._infer(ready, NO_CUT)
            self.observed[list(self._inferred_by.values())] = True

    @cached_property
    def _members(self) -> dict[int, list[int]]:
        """For each zero-injection bus, itself and its neighbours."""
        starts, buses = self._near.indptr.tolist(), self._near.indices.tolist()
        return {z: buses[starts[z] : starts[z + 1]] for z in np.flatnonzero(self._zero).tolist()}

    @cached_property
    def _equations(self) -> dict[int, list[int]]:
        """For each bus, the zero-injection buses among itself and its neighbours."""
        equations: dict[int, list[int]] = {}
        for zero, members in self._members.items():
            for bus in members:
                equations.setdefault(bus, []).append(zero)
        return equations

    def undermined(self, cut: Cut) -> list[int]:
        """Return the buses at the cut that one of its two ends inferred."""
        given = (self._inferred_by.get(zero) for zero in cut)
        return [bus for bus in given if bus is not None and bus in cut]

    def blinded(self, lost: list[int], cut: Cut = NO_CUT, reach: int = 0) -> tuple[list[int], bool]:
        """Return the observed buses that go dark when `lost` lose their source and `cut` opens.

        With `reach`, only about that many buses are put in doubt, so some may be missed; the
        second value says whether the answer is whole.
        """
        dark, equations, inferred_by = self._dark, self._equations, self._inferred_by
        doubted = list(dict.fromkeys(lost))
        for bus in doubted:
            dark[bus] = True
        touched = [end for end in cut if end in self._members]
        whole = True
        for bus in doubted:
            for zero in equations.get(bus, ()):
                touched.append(zero)
                given = inferred_by.get(zero)
                if given is None or dark[given]:
                    continue
                if 0 < reach <= len(doubted):
                    whole = False
                else:
                    dark[given] = True
                    doubted.append(given)
        regained = self._infer(touched, cut)
        blinded = [bus for bus in doubted if dark[bus]]
        for bus in regained.values():
            dark[bus] = True
        for bus in doubted:
            dark[bus] = False
        return blinded, whole

    def _infer(self, pending: list[int], cut: Cut) -> dict[int, int]:
        dark, members, equations = self._dark, self._members, self._equations
        given = {}
        for zero in pending:
            group = members[zero]
            if zero in cut:
                group = [bus for bus in group if bus == zero or bus not in cut]
            bus = _only_dark(group, dark)
            if bus >= 0 and (bus != zero or (self._kirchhoff and len(group) > 1)):
                dark[bus] = False
                given[zero] = bus
                pending += equations[bus]
        return given


def _only_dark(group: Iterable[int], dark: list[bool]) -> int:
    found = -1
    for bus in group:
        if dark[bus]:
            if found >= 0:
                return -1
            found = bus
    return found
