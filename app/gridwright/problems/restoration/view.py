"""A restoration as people see it: the fault, the feeders, and the grid after each step."""

from collections.abc import Iterator

import numpy as np

from gridwright.core.view import RED, Fact, Highlight, Map, Style, Table, View, columns
from gridwright.domains.grid_view import Layer, branch_ends, branch_trail, layered, titled
from gridwright.domains.radial.view import Feeders, supply
from gridwright.grid.model import Flags, Positions
from gridwright.problems.restoration.schema import (
    RestorationInstance,
    RestorationSolution,
    SwitchingStep,
)
from gridwright.problems.restoration.verify import FaultZone

FAULTED_BUS = Style(
    label="Cut out with the fault", colour=RED, size=1.2, shape="diamond", pinned=True
)
FAULTED_BRANCH = Style(label="Faulted branch", colour=RED, size=2.2, shape="diamond", pinned=True)
# Steps times buses. Past it, a step shows its branch on the final state.
MOST_REPLAYED = 500_000


def describe(instance: RestorationInstance, solution: RestorationSolution) -> View:
    grid, steps = instance.grid, solution.steps or []
    feeders, faults = Feeders(instance, solution), FaultZone(instance)
    network = feeders.map(*_fault_layers(faults))
    rows = grid.find_branches([step.branch for step in steps], ("steps",))
    first = len(network.highlights)
    network.highlights += list(_step_highlights(steps, rows, feeders, faults, network))
    network.hint = "Choose a switching step for the grid just after it."
    listed = columns(
        step=range(1, len(steps) + 1),
        action=[step.action for step in steps],
        branch=[step.branch for step in steps],
        **branch_ends(grid, rows),
        served_mw=[step.served_mw for step in steps],
    )
    highlight = list(range(first, first + len(steps)))
    why = dict.fromkeys(solution.shed, "shed") | dict.fromkeys(solution.isolated, "in the fault")
    facts = feeders.facts()
    facts.insert(1, Fact(label="Load restored", value=solution.restored_mw, unit="MW"))
    # These steps do not count as operations, so the two counts would seem to disagree.
    if isolating := int(faults.faulted[rows].sum()):
        facts.insert(4, Fact(label="Faulted branches opened", value=isolating))
    return View(
        title=titled("Fault restoration", grid),
        objective=feeders.objective(),
        facts=facts,
        tables=[
            Table(title="Switching steps", columns=listed, highlight=highlight),
            feeders.source_table(),
            feeders.unserved_table(why=[why.get(bus, "not restored") for bus in solution.unserved]),
        ],
        map=network,
    )


def _fault_layers(faults: FaultZone) -> tuple[list[Layer], list[Layer]]:
    return [(FAULTED_BUS, faults.dead)], [(FAULTED_BRANCH, faults.faulted)]


def _step_highlights(
    steps: list[SwitchingStep], rows: Positions, feeders: Feeders, faults: FaultZone, network: Map
) -> Iterator[Highlight]:
    closed = feeders.grid.branches.closed.copy()
    replayed = len(steps) * len(feeders.grid.buses) <= MOST_REPLAYED
    for number, (step, row) in enumerate(zip(steps, rows.tolist(), strict=True), start=1):
        closed[row] = step.action == "close"
        served = "" if step.served_mw is None else f"{step.served_mw:,.6g} MW served after it"
        highlight = Highlight(
            label=f"Step {number}: {step.action} branch {step.branch}",
            trails=[branch_trail(feeders.grid, row, served)],
            fades=not replayed,
        )
        if replayed:
            buses, branches = feeders.layers(closed, _clear_supply(feeders, faults, closed))
            faulted_buses, faulted_branches = _fault_layers(faults)
            highlight.node_style = _differences(network.nodes.style, buses + faulted_buses)
            highlight.edge_style = _differences(network.edges.style, branches + faulted_branches)
        yield highlight


def _clear_supply(feeders: Feeders, faults: FaultZone, closed: Flags) -> Positions:
    """Return each bus's feeder; one that is still joined to a fault has tripped."""
    feeder = supply(feeders.grid, feeders.sources, closed)
    at_fault = feeders.grid.branches.from_bus[closed & faults.faulted]
    tripped = np.concatenate([feeder[faults.dead], feeder[at_fault]])
    return np.where(np.isin(feeder, tripped), -1, feeder)


def _differences(final: list[int], layers: list[Layer]) -> dict[int, int]:
    styles = layered(len(final), layers)
    rows = np.flatnonzero(styles != final)
    return dict(zip(rows.tolist(), styles[rows].tolist(), strict=True))
