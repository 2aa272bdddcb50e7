"""Moves the switches, step by step or straight to a final state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridwright.core.errors import Fault, name_some, raise_faults
from gridwright.domains.radial.schema import SwitchingStep
from gridwright.domains.radial.verify.faults import Zone
from gridwright.grid.flow.state import Ends, connected_ends
from gridwright.grid.model import Flags

PURPOSES = ("trip", "isolate", "relieve", "reclose", "transfer")
PROTECTIVE = ("breaker", "recloser", "fuse")
_ACTION_OF = {"trip": "open", "isolate": "open", "relieve": "open", "reclose": "close"}
_OPEN, _CLOSED = (False, False), (True, True)


class Move(NamedTuple):
    """What a step does to the two ends of its branch."""

    step: SwitchingStep
    branch: int
    switches: list[str]
    before: tuple[bool, bool]
    after: tuple[bool, bool]


def ends_of(zone: Zone, closed: Flags) -> Ends:
    """Return the state of a plan without steps, which opens a branch by all its free switches."""
    network, grid = zone.network, zone.network.grid
    on, opened = grid.switches.branch, ~closed & (grid.branches.closed | zone.faulted)
    stays = grid.switches.closed & ~(opened[on] & network.unlocked)
    ends = connected_ends(grid, closed, closed[on] | stays)
    ends[:, ~closed & ends[0] & ends[1]] = False  # It cannot open, and is reported for that.
    return ends


def stuck(zone: Zone, closed: Flags) -> Flags:
    """Return the branches that cannot get to their state in `closed`."""
    network, grid = zone.network, zone.network.grid
    fixed = ~network.operable
    fixed[grid.switches.branch[~grid.switches.closed & ~network.unlocked]] = True
    return np.asarray(fixed & (closed != grid.branches.closed))


class Switchgear:
    """Carries out steps, and stops with an `objection` at the first that cannot be done."""

    def __init__(self, zone: Zone, steps: Sequence[SwitchingStep]) -> None:
        self._zone, self._network, self._grid = zone, zone.network, zone.network.grid
        _check_ids(zone, steps)
        self._switch_closed: list[bool] = self._grid.switches.closed.tolist()
        self._moved: dict[int, tuple[bool, bool]] = {}
        self._phase = 0
        self._isolating = int((self._grid.branches.closed & zone.barred).sum())
        self.moves: list[Move] = []
        self.objection: str | None = None
        implied = self._implied(steps)
        self.implied = len(implied)
        """How many moves come before the first step."""
        for number, step in enumerate([*implied, *steps], 1 - len(implied)):
            if objection := self._move(step):
                self.objection = f"Step {number}: branch {step.branch} {objection}"
                break
        self.ends = self._network.standing.copy()
        if self._moved:
            self.ends[:, list(self._moved)] = np.array(list(self._moved.values())).T

    def _implied(self, steps: Sequence[SwitchingStep]) -> list[SwitchingStep]:
        """An order that names no switches may leave it to protection to open a faulted branch."""
        network = self._network
        if self._zone.empty or any(step.switches for step in steps):
            return []
        connected = (network.standing & network.partable).any(axis=0)
        named = {step.branch for step in steps}
        faulted = self._grid.branch_ids(self._zone.faulted & connected)
        return [SwitchingStep(action="open", branch=item) for item in faulted if item not in named]

    def _move(self, step: SwitchingStep) -> str | None:
        network, branch = self._network, self._grid.branch_index[step.branch]
        closing, standing = step.action == "close", network.standing
        before = self._moved.get(branch) or (standing.item(0, branch), standing.item(1, branch))
        own = network.switches_on.get(branch, [])
        after, moving = _CLOSED if closing else _OPEN, list[int]()
        if not network.operable[branch]:
            return "cannot be switched"
        if own or step.switches:
            moving, objection = self._choose(step, own)
            if objection:
                return objection
            for switch in moving:
                self._switch_closed[switch] = closing
            switches, opened = self._grid.switches, [s for s in own if not self._switch_closed[s]]
            after = not switches.opens_from[opened].any(), not switches.opens_to[opened].any()
        if not moving and after == before:
            return f"is already {'closed' if closing else 'open'}"
        if closing and self._zone.barred[branch]:
            return "must stay open to isolate a fault"
        if len(self.moves) < self._isolating and not self._zone.barred[branch]:
            return "must wait until the faults are isolated"
        if step.purpose and (objection := self._off_purpose(step, step.purpose, moving)):
            return objection
        self._moved[branch] = after
        named = [self._grid.switches.id[switch] for switch in moving]
        self.moves.append(Move(step, branch, named, before, after))
        return None

    def _choose(self, step: SwitchingStep, own: list[int]) -> tuple[list[int], str | None]:
        """Return the switches that the step moves, or why it cannot."""
        closing, unlocked = step.action == "close", self._network.unlocked
        known = {self._grid.switches.id[switch]: switch for switch in own}
        if foreign := [item for item in step.switches if item not in known]:
            return [], f"has no switch {name_some(foreign)}"
        moving = [known[item] for item in dict.fromkeys(step.switches)] or [
            switch
            for switch in own
            if self._switch_closed[switch] != closing and (closing or unlocked[switch])
        ]
        for switch in moving:
            name = self._grid.switches.id[switch]
            if not unlocked[switch]:
                return [], f"cannot be switched, as {name} is locked"
            if self._switch_closed[switch] == closing:
                return [], f"is already {'closed' if closing else 'open'} at {name}"
        return moving, None

    def _off_purpose(self, step: SwitchingStep, purpose: str, moving: list[int]) -> str | None:
        if (phase := PURPOSES.index(purpose)) < self._phase:
            return f"comes too late: `{purpose}` goes before `{PURPOSES[self._phase]}`"
        self._phase, kind = phase, self._grid.switches.kind
        if _ACTION_OF.get(purpose, step.action) != step.action:
            return f"cannot {step.action} in a step that is to `{purpose}`"
        if purpose == "trip" and not (moving and all(kind[s] in PROTECTIVE for s in moving)):
            return "can trip only by a breaker, a recloser or a fuse"
        return None


def _check_ids(zone: Zone, steps: Sequence[SwitchingStep]) -> None:
    grid = zone.network.grid
    branches, switches = grid.branch_index, set(grid.switches.id)
    faults = [
        Fault(("steps", number, "branch"), f"no branch `{step.branch}` is in service")
        for number, step in enumerate(steps)
        if step.branch not in branches
    ]
    faults += [
        Fault(("steps", number, "switches"), f"no switch `{item}` is in service")
        for number, step in enumerate(steps)
        for item in step.switches
        if item not in switches
    ]
    raise_faults(faults)
