"""A switching order as people see it: its steps, their switches, and the grid after each."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from gridwright.core.view import RED, Highlight, Map, Move, Style, Table, columns
from gridwright.domains.grid_view import Layer, branch_ends, branch_trail, layered
from gridwright.domains.radial.limits_view import flow_columns
from gridwright.domains.radial.schema import SwitchingStep
from gridwright.domains.radial.view import Feeders, supply
from gridwright.grid.flow.state import connected_ends
from gridwright.grid.model import Flags, Grid, Positions
from gridwright.grid.operating import SwitchStates

FAULTED_BUS = Style(
    label="Cut out with the fault", colour=RED, size=1.2, shape="diamond", pinned=True
)
FAULTED_BRANCH = Style(label="Faulted branch", colour=RED, size=2.2, shape="diamond", pinned=True)
# Steps times buses. Past it, a step shows its branch on the final state.
MOST_REPLAYED = 500_000


def moves_of(grid: Grid, steps: Sequence[SwitchingStep], locked: Sequence[str]) -> list[Move]:
    """Return what each step moves: its switches, or its branch where the grid lists none."""
    switches, branches, states, moves = grid.switches, grid.branches, SwitchStates(grid, locked), []
    for number, step in enumerate(steps, start=1):
        row, closes = grid.branch_index[step.branch], step.action == "close"
        whole = Move(
            step=number, purpose=step.purpose, closes=closes, branch=step.branch, switch=step.branch
        )
        moved = states.operate(row, closes, step.switches)
        for switch in moved:
            end = (branches.from_bus if switches.opens_from[switch] else branches.to_bus)[row]
            at = None if switches.opens_from[switch] and switches.opens_to[switch] else end
            own = {"switch": switches.id[switch], "name": switches.name[switch]}
            own |= {"kind": switches.kind[switch], "at": None if at is None else grid.buses.id[at]}
            moves.append(whole.model_copy(update=own))
        if not moved:
            moves.append(whole.model_copy(update={"name": branches.name[row]}))
    return moves


def switches_in_words(grid: Grid, moves: Sequence[Move]) -> list[str | None]:
    """Return for each step its switches' names and where they stand; None if it lists none."""

    def in_words(move: Move) -> str:
        kind = (move.kind or "").replace("_", "-")
        text = f"{_named(move.switch, move.name, move.switch)}, {kind}"
        if move.at is None:
            return text
        name = grid.buses.name[grid.bus_index[move.at]]
        return f"{text} at {_named(move.at, name, f'bus {move.at}')}"

    return [
        "; ".join(in_words(move) for move in own if move.kind) or None
        for _, own in groupby(moves, lambda move: move.step)
    ]


def _named(id: str, name: str | None, label: str) -> str:
    return f"{name} ({label})" if name and name != id else label


class Order:
    """The steps of a plan, as parts of a view. `faulted` marks branches, and `dead` buses."""

    def __init__(
        self, feeders: Feeders, faulted: Flags | None = None, dead: Flags | None = None
    ) -> None:
        self._feeders, self._steps, grid = feeders, feeders.steps, feeders.grid
        self._faulted = np.zeros(len(grid.branches), np.bool_) if faulted is None else faulted
        self._dead = np.zeros(len(grid.buses), np.bool_) if dead is None else dead
        self._rows = grid.find_branches([step.branch for step in self._steps], ("steps",))
        self.moves = moves_of(grid, self._steps, feeders.instance.locked)
        self._switches = switches_in_words(grid, self.moves)

    def map(self) -> Map:
        return self._feeders.map(*self._fault_layers())

    def table(self, network: Map) -> Table:
        """List the steps; they get highlights on `network`."""
        steps, first = self._steps, len(network.highlights)
        network.highlights += list(self._highlights(network))
        listed = columns(
            step=range(1, len(steps) + 1),
            purpose=[step.purpose for step in steps],
            action=[step.action for step in steps],
            switches=self._switches,
            branch=[step.branch for step in steps],
            **branch_ends(self._feeders.grid, self._rows),
            served_mw=[step.served_mw for step in steps],
            **flow_columns([step.power_flow for step in steps]),
        )
        return Table(
            title="Switching steps",
            columns=listed,
            highlight=list(range(first, first + len(steps))),
            csv_first=("step", "action", "branch", "from", "to", "served_mw"),
        )

    def _fault_layers(self) -> tuple[list[Layer], list[Layer]]:
        return [(FAULTED_BUS, self._dead)], [(FAULTED_BRANCH, self._faulted)]

    def _highlights(self, network: Map) -> Iterator[Highlight]:
        grid = self._feeders.grid
        states = SwitchStates(grid, self._feeders.instance.locked)
        replayed = len(self._steps) * len(grid.buses) <= MOST_REPLAYED
        listed = zip(self._steps, self._rows.tolist(), self._switches, strict=True)
        for number, (step, row, switches) in enumerate(listed, start=1):
            served = None if step.served_mw is None else f"{step.served_mw:,.6g} MW served after it"
            purpose = f" ({step.purpose})" if step.purpose else ""
            highlight = Highlight(
                label=f"Step {number}: {step.action} branch {step.branch}{purpose}",
                trails=[branch_trail(grid, row, " · ".join(filter(None, (switches, served))))],
                fades=not replayed,
            )
            if replayed:
                states.operate(row, step.action == "close", step.switches)
                buses, branches = self._feeders.layers(states.closed, self._clear_supply(states))
                dead, faulted = self._fault_layers()
                highlight.node_style = _differences(network.nodes.style, buses + dead)
                highlight.edge_style = _differences(network.edges.style, branches + faulted)
            yield highlight

    def _clear_supply(self, states: SwitchStates) -> Positions:
        """Return each bus's feeder; one that is still joined to a fault has tripped."""
        grid = self._feeders.grid
        feeder = supply(grid, self._feeders.sources, states.closed)
        joined = connected_ends(grid, states.closed, states.switch_closed) & self._faulted
        at_fault = np.array([grid.branches.from_bus, grid.branches.to_bus])[joined]
        tripped = np.concatenate([feeder[self._dead], feeder[at_fault]])
        return np.where(np.isin(feeder, tripped), -1, feeder)


def _differences(final: list[int], layers: list[Layer]) -> dict[int, int]:
    styles = layered(len(final), layers)
    rows = np.flatnonzero(styles != final)
    return dict(zip(rows.tolist(), styles[rows].tolist(), strict=True))
