"""Finds an order of the operations in which every state, from the first close on, is valid.

The first choice keeps customers waiting least. If it breaks a limit on the way, a depth-first
search puts off the steps that do. The last resort is to do every open before every close.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gridwright.domains.radial.isolation import Isolation, Move
from gridwright.domains.radial.rules import Broken, Rules
from gridwright.domains.radial.schema import Purpose
from gridwright.domains.radial.sections import Sections
from gridwright.domains.radial.setting import Setting
from gridwright.grid.flow.state import Flows
from gridwright.grid.model import Flags

# Choosing each transfer costs about (closes² x sections); past this, all opens simply come first.
ORDERING_WORK = 300_000
# The search looks at no more states than this, times the buses of the grid.
SEARCH_WORK = 40_000
MOST_STATES = 200
# Many scenarios make each state dearer, and cut the search down to this.
LEAST_STATES = 16


class Order:
    """The ways from the isolated grid to the state `final`. A sequence lists branches to switch."""

    def __init__(self, rules: Rules, isolation: Isolation, setting: Setting, final: Flags) -> None:
        self._rules, self._isolation, self._final = rules, isolation, final
        self._first = isolation.closed & ~isolation.tripped
        self._recloses: list[int] = np.flatnonzero(isolation.tripped & final).tolist()
        self._varies = setting.varies
        self._seen: set[bytes] = set()
        flows = max(LEAST_STATES, 10 * SEARCH_WORK // rules.network.loads.size)
        self._allowance = min(MOST_STATES, SEARCH_WORK // len(rules.network.load), flows)
        changed = isolation.closed != final
        outward = rules.network.trees(final, isolation.sources)
        feeds = outward.via[outward.order]
        feeds = feeds[feeds >= 0]
        dark = np.setdiff1d(np.flatnonzero(changed & final), feeds, assume_unique=True)
        opens, closes = np.flatnonzero(changed & ~final), np.r_[feeds[changed[feeds]], dark]
        changes: list[int] = np.r_[opens, closes].tolist()
        self._relieving = len(opens)
        sections = len(changes) + int(np.isfinite(setting.rating).sum())
        if len(changes) > 1 and 0 < len(closes) * len(changes) * sections <= ORDERING_WORK:
            # What the setting does not switch opens first.
            held = np.flatnonzero(changed & ~setting.operable).tolist()
            ordered, relieving = Sections(
                setting, np.where(setting.operable, final, setting.closed)
            ).sequence()
            changes, self._relieving = held + ordered, len(held) + relieving
        early, late = changes[: self._relieving], changes[self._relieving :]
        # What protection has opened already needs no step to stay open.
        tripped = set(np.flatnonzero(isolation.tripped).tolist())
        self.preferred = [b for b in early if b not in tripped] + self._recloses
        self.preferred += [b for b in late if b not in tripped]

    @property
    def opens_first(self) -> list[int]:
        """In this sequence each live tree is part of a final one."""
        return sorted(self.preferred, key=self._final.__getitem__)

    def find(self) -> list[int] | None:
        """Return a valid sequence, or None if none was found. The last state may be invalid."""
        network = self._rules.network
        if (network.plain and not self._varies) or self._holds(self.preferred):
            return self.preferred
        searchable = len(self.preferred) < self._allowance and not network.grid.opendss_script
        if searchable and (found := self._extend([], self._first)):
            return found
        sequence = self.opens_first
        return sequence if sequence != self.preferred and self._holds(sequence) else None

    def moves(self, sequence: Sequence[int]) -> list[Move]:
        """Return all the steps, from the trip on."""
        isolation, closes = self._isolation, self._final[sequence].tolist()
        leading = closes.index(True) if any(closes) else len(closes)
        if self._recloses or (leading > self._relieving and self._starts_broken()):
            relieving = leading
        else:
            relieving = min(leading, self._relieving)
        moves, again = list(isolation.moves), set(self._recloses)
        for number, branch in enumerate(sequence):
            later: Purpose = "reclose" if branch in again else "transfer"
            purpose = "relieve" if number < relieving else later
            moves.append(isolation.move(branch, purpose, closes[number]))
        return moves

    def flows(self, sequence: Sequence[int]) -> list[Flows]:
        """Replay a feeder from OpenDSS, whose controls remember each step, from the trip on."""
        isolation = self._isolation
        closed, states = self._first.copy(), list(isolation.states)
        for branch in sequence:
            closed[branch] = self._final[branch]
            states.append(isolation.ends(closed))
        return list(self._rules.flows(isolation.sources, states or [isolation.ends(closed)]))

    def _starts_broken(self) -> bool:
        network = self._rules.network
        return not (network.plain or network.grid.opendss_script or self._valid([self._first]))

    def _states(self, sequence: Sequence[int]) -> Iterator[Flags]:
        """Yield the states from the first close on, but for the last."""
        closed, begun = self._first.copy(), False
        for branch in sequence[:-1]:
            closed[branch] = self._final[branch]
            if begun := begun or closed[branch]:
                yield closed.copy()

    def _holds(self, sequence: Sequence[int]) -> bool:
        rules, states = self._rules, list(self._states(sequence))
        if not (rules.network.grid.opendss_script and rules.limited):
            return self._valid(states)
        if any(rules.broken_by(state, self._isolation.sources, final=False) for state in states):
            return False
        flows = self.flows(sequence)[-1 - len(states) : -1]
        return not any(map(self._broken_in, flows, states))

    def _broken_in(self, flow: Flows, closed: Flags) -> list[Broken]:
        return self._rules.broken_in(flow, self._isolation.live(closed))

    def _valid(self, states: Sequence[Flags]) -> bool:
        rules, isolation = self._rules, self._isolation
        if any(rules.broken_by(state, isolation.sources, final=False) for state in states):
            return False
        if not (rules.limited and states and len(isolation.sources)):
            return True
        ends = [isolation.ends(state) for state in states]
        flows = rules.flows(isolation.sources, ends)
        return not any(map(self._broken_in, flows, states))

    def _extend(self, done: list[int], closed: Flags) -> list[int] | None:
        left = [branch for branch in self.preferred if branch not in done]
        if len(left) <= 1:
            return done + left
        begun, waiting = self._final[done].any(), [b for b in self._recloses if b in left]
        for branch in left:
            # Only opens come before the recloses, and nothing comes between them.
            if waiting and branch not in waiting and (begun or self._final[branch]):
                continue
            after = closed.copy()
            after[branch] = self._final[branch]
            if after.tobytes() in self._seen or len(self._seen) >= self._allowance:
                continue
            self._seen.add(after.tobytes())
            valid = not (begun or after[branch]) or self._valid([after])
            if valid and (found := self._extend([*done, branch], after)):
                return found
        return None
