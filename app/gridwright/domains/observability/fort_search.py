"""Fort separation in plain Python, for what the kernel lacks: `joint`, and unwired circuits.

With `joint` a fort is the support of a null vector of the zero-injection equations: those
voltages can change together and no equation notices. As under the other rules, PMUs observe a bus
exactly when they see each fort that holds it. A *dark* bus is an unobserved one.
"""

import random
from collections import ChainMap, Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.scope import INTACT, Outage, Scope
from gridwright.grid.admittance import CurrentBalances
from gridwright.grid.model import Flags
from gridwright.grid.rank import Equation, undetermined

LARGEST_SHRUNK = 60
"""Larger forts are not made minimal. More gives stronger rows, in quadratic time."""
EFFORT_PER_BUS = 3
"""A separation ends once its forts hold so many buses. More finds more in each round, slowly."""

Equations = Mapping[int, Equation]
"""By their zero-injection buses."""


class Fort(NamedTuple):
    buses: list[int]
    outage: Outage
    """The outage during which it is a fort; empty if it is one in the intact grid."""


class FortSearch:
    """Finds what a plan leaves dark in each event, and small forts within that."""

    def __init__(self, scope: Scope, seed: int) -> None:
        self._scope, self._rule = scope, scope.options.zero_injection
        self._random = random.Random(seed)
        self._balances = CurrentBalances(scope.options.grid, scope.zero)
        self.regular = self._balances.regular
        """The buses at which `propagation` infers nothing that `joint` does not."""
        self._intact = {bus: self._equation(bus) for bus in np.flatnonzero(scope.zero).tolist()}
        self._around: list[list[int]] = [[] for _ in range(scope.size)]
        """For each bus, the equations that may mention it."""
        for zero in self._intact:
            for bus in {zero, *(far for _, far in scope.circuits[zero])}:
                self._around[bus].append(zero)

    def find(
        self,
        has_pmu: Flags,
        needed: Flags,
        wired: Flags | None = None,
        *,
        each_bus: bool = False,
        limit: int | None = None,
        deadline: Deadline | None = None,
        patient: bool = True,
    ) -> tuple[list[Fort], Flags]:
        """Return dark forts that hold a `needed` bus, and the buses that are dark in any event.

        `wired` flags the measured branches, at `from` ends and at `to` ends; by default all at a
        PMU. Without a `limit` on their size, there is a fort unless all needed buses are secure.
        Unless `patient`, a plan that fails is given up at the deadline, with every bus called dark.
        """
        scope, wanted = self._scope, needed.tolist()
        insecure, covered, forts = np.zeros_like(has_pmu), set[int](), list[Fort]()
        effort = EFFORT_PER_BUS * scope.size + 500
        for dark, equations, outage in self._events(has_pmu, wired):
            insecure[list(dark)] = True
            seeds = [bus for bus in dark if wanted[bus] and limit != 1]
            self._random.shuffle(seeds)
            for seed in seeds:
                late = deadline is not None and deadline.spent
                if (late and limit) or (forts and (late or (effort < 0 and not limit))):
                    break
                if seed in covered:
                    continue
                if fort := self._grow(seed, dark, equations, limit or scope.size):
                    fort = self._shrink(fort, equations, wanted, seed if each_bus else None)
                    lasting = not outage or self._dark(fort, self._intact) == fort
                    # Its rows speak only of outages that change no equation.
                    if outage and any(end in self._intact for end in scope.outages[outage]):
                        forts.append(Fort(sorted(fort), outage))
                    if lasting:
                        forts.append(Fort(sorted(fort), INTACT))
                    covered |= fort
                    effort -= len(fort)
            if not patient and deadline and deadline.spent and any(wanted[bus] for bus in dark):
                return forts, np.ones_like(insecure)
        return forts, insecure

    def _events(
        self, has_pmu: Flags, wired: Flags | None
    ) -> Iterator[tuple[set[int], Equations, Outage]]:
        """Yield the dark buses of the intact grid, then those near each event that darkens any."""
        scope = self._scope
        sights: list[list[tuple[int, int]]] = [[] for _ in range(scope.size)]
        for pmu in np.flatnonzero(has_pmu).tolist():
            sights[pmu].append((pmu, -1))
        side, rows = np.nonzero(scope.telling & (has_pmu[scope.ends] if wired is None else wired))
        columns = (
            scope.ends[1 - side, rows].tolist(),
            scope.ends[side, rows].tolist(),
            rows.tolist(),
        )
        for bus, pmu, branch in zip(*columns, strict=True):
            sights[bus].append((pmu, branch))
        unseen = {bus for bus, sight in enumerate(sights) if not sight}
        always = self._dark(unseen, self._intact)
        yield always, self._intact, INTACT

        events: list[tuple[list[int], list[int], Outage]] = []
        if scope.options.survive_pmu_loss:
            alone: dict[int, list[int]] = {}
            for bus, sight in enumerate(sights):
                if len({pmu for pmu, _ in sight}) == 1:
                    alone.setdefault(sight[0][0], []).append(bus)
            events += [(lost, [], INTACT) for lost in alone.values()]
        for outage, ends in scope.outages.items():
            lost = [b for b in ends if sights[b] and all(over in outage for _, over in sights[b])]
            changed = [end for end in ends if end in self._intact and len(always) < len(unseen)]
            if lost or changed:
                events.append((lost, [end for end in ends if end in self._intact], outage))
        for lost, changed, outage in events:
            equations = ChainMap({z: self._equation(z, outage) for z in changed}, self._intact)
            starts = [*lost, *(bus for z in changed for bus in self._intact[z] if bus in unseen)]
            starts += [bus for z in changed for bus in equations[z] if bus in unseen]
            region = self._joined(starts, unseen, equations)
            if not region <= always and not (dark := self._dark(region, equations)) <= always:
                yield dark, equations, outage

    def _equation(self, zero: int, outage: Outage = INTACT) -> Equation:
        if self._rule == "joint":
            return self._balances.at(zero, outage)
        near = [far for branch, far in self._scope.circuits[zero] if branch not in outage]
        return dict.fromkeys([zero, *near] if near else [], 1)

    def _touched(self, buses: Iterable[int]) -> set[int]:
        return {zero for bus in buses for zero in self._around[bus]}

    def _joined(self, starts: list[int], unseen: set[int], equations: Equations) -> set[int]:
        """Return `starts` with the unseen buses that equations join them to."""
        region, pending = set(starts), list(starts)
        for bus in pending:
            for zero in self._around[bus]:
                new = [
                    other for other in equations[zero] if other in unseen and other not in region
                ]
                region.update(new)
                pending += new
        return region

    def _dark(self, unknown: set[int], equations: Equations) -> set[int]:
        """Return what stays unknown, if all other buses are known: the largest fort within."""
        pending = sorted(self._touched(unknown))
        if self._rule == "joint":
            return undetermined([equations[zero] for zero in pending], unknown)
        dark = set(unknown)
        for zero in pending:
            left = [bus for bus in equations[zero] if bus in dark]
            if len(left) == 1 and (left[0] != zero or self._rule == "kirchhoff"):
                dark.remove(left[0])
                pending += self._around[left[0]]
        return dark

    def _grow(self, seed: int, dark: set[int], equations: Equations, limit: int) -> set[int] | None:
        """Return a small fort with `seed` within the `dark` one, or None if it passes `limit`.

        No equation may have one member alone. With `joint`, members must also outnumber equations.
        """
        fort, members, surplus = set[int](), Counter[int](), 1
        fringe, lonely, bus = set[int](), list[int](), seed

        def growth(candidate: int) -> float:
            counts = [members[zero] for zero in self._around[candidate] if zero in members]
            new = len(self._around[candidate]) - len(counts)
            return new - 0.4 * counts.count(1) + self._random.random()

        while len(fort) < limit:
            fort.add(bus)
            fringe.discard(bus)
            for zero in self._around[bus]:
                if bus in equations[zero]:
                    members[zero] += 1
                    lonely.append(zero)
                    fringe.update(b for b in equations[zero] if b in dark and b not in fort)
            choices: Iterable[int] = []
            while lonely and not choices:
                if members[zero := lonely.pop()] == 1 and (
                    self._rule != "propagation" or zero not in fort
                ):
                    choices = [other for other in equations[zero] if other in fringe]
            if not choices and (
                self._rule != "joint" or not fringe or len(fort) >= len(members) + surplus
            ):
                if seed in (found := self._dark(fort, equations)):
                    return found
                if not fringe:  # Rounding has judged this part otherwise than the whole.
                    return dark
                surplus = max(2 * surplus, len(fort) - len(members) + 1)
            bus = min(choices or fringe, key=growth)
        return None

    def _shrink(
        self, fort: set[int], equations: Equations, wanted: list[bool], kept: int | None
    ) -> set[int]:
        """Drop each bus whose loss leaves a fort with `kept`, or else with any wanted bus."""
        for bus in sorted(fort) if 1 < len(fort) <= LARGEST_SHRUNK else ():
            if self._rule == "joint" and len(fort) <= len(self._touched(fort)) + 1:
                break  # One null vector, and so nothing smaller, unless equations are dependent.
            if bus in fort and bus != kept:
                rest = self._dark(fort - {bus}, equations)
                if kept in rest or (kept is None and any(wanted[other] for other in rest)):
                    fort = rest
        return fort
