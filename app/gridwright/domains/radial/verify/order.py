"""Replays an order: what is supplied after each step, and whether each state is safe."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import name_some
from gridwright.domains.radial.schema import PowerFlowSummary, SwitchingStep
from gridwright.domains.radial.verify.limits import Limits, summarise
from gridwright.domains.radial.verify.state import State
from gridwright.domains.radial.verify.switchgear import Move, Switchgear
from gridwright.grid.flow.state import Flows

# States times buses: one batch of power flows, and the most that is solved only to be shown.
BATCH = 100_000


class Replay:
    """Walks through steps that can be carried out, and that end at `final`."""

    def __init__(self, gear: Switchgear, final: State, limits: Limits) -> None:
        self._moves, self._implied = gear.moves, gear.implied
        self._final, self._limits = final, limits
        self._zone, self._network, self._grid = final.zone, final.network, final.grid
        closes = (n for n, move in enumerate(self._moves) if move.step.action == "close")
        self._first_close = next(closes, len(self._moves))
        self._served_mw: dict[int, float] = {}
        self._summaries: dict[int, PowerFlowSummary] = {}
        self.last_flow: list[Flows | None] = []
        """The power flow after the last step, if the replay got there."""
        self.finished = True

    def steps(self) -> list[SwitchingStep]:
        """Return the steps with their figures. Real switches move only in a step that says so."""
        return [
            SwitchingStep(
                action=move.step.action,
                branch=move.step.branch,
                switches=move.switches,
                purpose=move.step.purpose,
                served_mw=self._served_mw.get(number),
                power_flow=self._summaries.get(number),
            )
            for number, move in enumerate(self._moves)
            if number >= self._implied or move.switches
        ]

    def held_flows(self) -> list[PowerFlowSummary]:
        """Return the power flows of the states for which the limits hold."""
        return [flow for number, flow in self._summaries.items() if number >= self._first_close]

    def violations(self, deadline: Deadline) -> list[str]:
        """Return what is wrong at the first unsafe state."""
        found = self._by_runs(deadline)
        return found or (self._by_steps(deadline) if self._network.equipped else [])

    def _after(self, number: int, found: list[str]) -> list[str]:
        return [f"After step {number + 1 - self._implied}: {text}" for text in found]

    def _state(self, ends: np.ndarray, number: int) -> State:
        return self._final if number == len(self._moves) - 1 else State(self._zone, ends.copy())

    def _by_runs(self, deadline: Deadline) -> list[str]:
        """Note the load after each step, from the ends of each run of opens or closes.

        In a plain graph, opening adds no loop and no load. So a run of closes is safe throughout
        if it is safe at its end, and so is every state until the next close.
        """
        moves, zone, ends = self._moves, self._zone, self._network.standing.copy()
        unmoved = state = None
        if len({move.branch for move in moves}) < len(moves):
            steady = zone.isolated & self._final.closed
            unmoved = State(zone, np.array([steady, steady])).served
        for action, run in groupby(range(len(moves)), lambda n: moves[n].step.action):
            if deadline.spent:
                self.finished = False
                break
            numbers, found = list(run), []
            if state is None and (action == "close" or unmoved is not None):
                state = State(zone, ends.copy())
            changes = {moves[n].branch: moves[n].after for n in numbers}
            ends[:, list(changes)] = np.array(list(changes.values())).T
            before, state = state, self._state(ends, numbers[-1])
            if action == "open":
                served = _served_while_closing(state, [moves[n] for n in numbers[:0:-1]])[::-1]
                if unmoved is not None and before:
                    # What touches a fault has lost its supply anyway, if a device can trip.
                    spared = ~before.tripped[before.island] | (not self._grid.switches)
                    lost = unmoved & spared & before.served & ~state.served
                    if dark := self._network.bus_ids(lost):
                        found = [f"Buses that are not being moved lose supply: {name_some(dark)}"]
            else:
                served = _served_while_closing(before or state, [moves[n] for n in numbers])[1:]
                found = [] if self._network.equipped else self._unsafe(state, None)
            self._served_mw.update(zip(numbers, served, strict=True))
            if found:
                return self._after(numbers[-1], found)
        return []

    def _by_steps(self, deadline: Deadline) -> list[str]:
        """Judge every state from the first close on, since an open too can break a limit."""
        network, grid, states = self._network, self._grid, self._states()
        size = len(self._moves) if grid.opendss_script else BATCH // len(grid.buses) + 1
        while batch := list(islice(states, size)):
            if deadline.spent:
                self.finished = False
                break
            flows: Iterable[Flows | None] = [None] * len(batch)
            if network.electrical:
                flows = network.flows(self._zone.sources, [state.ends for _, state in batch])
            for (number, state), flow in zip(batch, flows, strict=True):
                if deadline.spent and network.names:  # Scenarios are solved state by state.
                    self.finished = False
                    return []
                solved = state.radial and state.served.any()
                if flow and solved and state.clear:
                    self._summaries[number] = summarise(network, flow)
                if state is self._final:
                    self.last_flow = [flow]
                if number >= self._first_close:
                    found = self._unsafe(state, flow)
                    if flow and solved:
                        found += self._limits.divergence(state, flow)
                    if found:
                        return self._after(number, found)
        return []

    def _states(self) -> Iterator[tuple[int, State]]:
        """Yield the state after each step; those before the first close only where that is cheap.

        OpenDSS needs them all, since each leaves the taps for the next.
        """
        grid, network, ends = self._grid, self._network, self._network.standing.copy()
        cheap = network.electrical and self._first_close * network.loads.size <= BATCH
        first = 0 if cheap or grid.opendss_script else min(self._first_close, len(self._moves) - 1)
        for number, move in enumerate(self._moves):
            ends[:, move.branch] = move.after
            if number >= first:
                yield number, self._state(ends, number)

    def _unsafe(self, state: State, flow: Flows | None) -> list[str]:
        limits = self._limits
        return state.violations() or limits.violations(limits.measure(state, flow, final=False))


def _served_while_closing(state: State, moves: Sequence[Move]) -> list[float]:
    """Return the load served in `state`, and after each move in turn; an open is undone.

    An island that touches a fault is not served: its protection has tripped.
    """
    zone, branches, island = state.zone, state.grid.branches, state.island
    load = np.bincount(island, state.network.load, len(island))
    sourced = np.zeros(len(island), dtype=np.bool_)
    sourced[island[zone.sources]] = True
    served = [float(load[sourced & ~state.tripped].sum())]
    rows = [move.branch for move in moves]
    pairs = np.array([island[branches.from_bus[rows]], island[branches.to_bus[rows]]])
    parts = {
        label: (load.item(label), sourced.item(label), state.tripped.item(label))
        for label in set(pairs.ravel().tolist())
    }
    above: dict[int, int] = {}

    def root(label: int) -> int:
        while label in above:
            above[label] = above.get(above[label], above[label])
            label = above[label]
        return label

    def supplied(labels: set[int]) -> float:
        return sum(mw for mw, fed, tripped in map(parts.__getitem__, labels) if fed and not tripped)

    for move, pair, faulty in zip(moves, pairs.T.tolist(), zone.within[rows].tolist(), strict=True):
        ends = move.after if move.step.action == "close" else move.before
        joined = {root(label) for label, connected in zip(pair, ends, strict=True) if connected}
        before = supplied(joined)
        if joined:
            mw, fed, tripped = zip(*map(parts.__getitem__, joined), strict=True)
            head = joined.pop()
            above.update(dict.fromkeys(joined, head))
            parts[head], joined = (sum(mw), any(fed), any(tripped) or faulty), {head}
        served.append(max(0.0, served[-1] + supplied(joined) - before))
    return served
