"""A resilience study as people see it: the cases, worst first, and where a fault hurts most."""

import numpy as np

from gridwright.core.view import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    RED,
    Fact,
    Highlight,
    Map,
    Style,
    Table,
    Trail,
    View,
    columns,
)
from gridwright.domains.grid_view import (
    ALL,
    BRANCH,
    OPEN_BRANCH,
    Layer,
    branch_trail,
    grid_map,
    titled,
)
from gridwright.grid.model import Floats, Grid
from gridwright.studies.resilience.schema import (
    ResilienceCase,
    ResilienceInstance,
    ResilienceSolution,
)

# The worst cases light up on the map. More would only slow the page down.
CASES_HIGHLIGHTED = 5000
SEVERE_SHARE = 0.1


def describe(instance: ResilienceInstance, solution: ResilienceSolution) -> View:
    cases = solution.cases
    listed = columns(
        faults=[_faults(case) for case in cases],
        lost_mw=[case.lost_mw for case in cases],
        served_mw=[case.served_mw for case in cases],
        restored_mw=[case.restored_mw for case in cases],
        operations=[case.operations for case in cases],
        status=[case.status for case in cases],
        steps=[", ".join(f"{s.action} {s.branch}" for s in case.steps or []) for case in cases],
    )
    highlight = [row if row < CASES_HIGHLIGHTED else -1 for row in range(len(cases))]
    facts = [
        Fact(label="Cases", value=len(cases)),
        Fact(label="Cases that lose load", value=solution.cases_with_loss),
        Fact(label="Mean loss", value=solution.mean_lost_mw, unit="MW"),
        Fact(label="Worst loss", value=solution.worst_lost_mw, unit="MW"),
    ]
    if solution.pending_cases:
        facts.append(Fact(label="Cases not studied", value=solution.pending_cases))
    return View(
        title=titled("Resilience", instance.grid),
        objective="Mean fraction served",
        facts=facts,
        tables=[Table(title="Cases, worst first", columns=listed, highlight=highlight)],
        map=_map(instance, cases),
    )


def _faults(case: ResilienceCase) -> str:
    branches = [f"branch {branch}" for branch in case.faults.branches]
    return ", ".join([*branches, *(f"bus {bus}" for bus in case.faults.buses)]) or "none"


def _map(instance: ResilienceInstance, cases: list[ResilienceCase]) -> Map:
    grid, load = instance.grid, float(instance.loads().sum())
    at_bus, at_branch = np.full(len(grid.buses), np.nan), np.full(len(grid.branches), np.nan)
    for case in cases:
        lost = load if case.lost_mw is None else case.lost_mw
        np.fmax.at(at_bus, [grid.bus_index[bus] for bus in case.faults.buses], lost)
        np.fmax.at(at_branch, [grid.branch_index[line] for line in case.faults.branches], lost)
    source = Style(label="Source", colour=BLUE, size=1.6, shape="square")
    buses: list[Layer] = [
        (Style(label="Bus", colour=GREY, size=0.7), ALL),
        (source, ~np.isnan(instance.capacities())),
    ]
    branches: list[Layer] = [(BRANCH, ALL), *_severity("Fault", at_branch, load, size=2)]
    network = grid_map(
        grid,
        [*buses, *_severity("Bus fault", at_bus, load, size=1.5)],
        [*branches, (OPEN_BRANCH, ~grid.branches.closed & ~(at_branch > 0))],
        {"load_mw": grid.buses.load_mw, "worst_loss_mw": at_bus},
        {"closed": grid.branches.closed, "worst_loss_mw": at_branch},
    )
    network.highlights = [_highlight(grid, case) for case in cases[:CASES_HIGHLIGHTED]]
    network.hint = "Colours show each part's worst case. Choose a case for its switching."
    return network


def _severity(name: str, worst: Floats, load: float, size: float) -> list[Layer]:
    grades = (
        ("no load", GREEN, worst >= 0),
        (f"up to {SEVERE_SHARE:.0%} of the load", AMBER, worst > 1e-9 * load),
        (f"over {SEVERE_SHARE:.0%} of the load", RED, worst > SEVERE_SHARE * load),
    )
    # The size grows too, for readers who cannot tell the colours apart.
    return [
        (Style(label=f"{name} loses {loss}", colour=colour, size=size * (0.7 + grade / 3)), rows)
        for grade, (loss, colour, rows) in enumerate(grades)
    ]


def _highlight(grid: Grid, case: ResilienceCase) -> Highlight:
    fault = Trail(
        label="No plan" if case.steps is None else f"{case.lost_mw or 0:,.6g} MW lost",
        colour=RED,
        nodes=[grid.bus_index[bus] for bus in case.faults.buses],
        edges=[grid.branch_index[branch] for branch in case.faults.branches],
    )
    steps = []
    for number, step in enumerate(case.steps or [], start=1):
        row = grid.branch_index[step.branch]
        colour = RED if row in fault.edges else BLUE if step.action == "close" else GREY
        trail = branch_trail(grid, row, colour=colour)
        ends = " to ".join(grid.buses.id[bus] for bus in trail.nodes)
        trail.label = f"{number}. {step.action.title()} branch {step.branch} ({ends})"
        steps.append(trail)
    return Highlight(label=f"Fault of {_faults(case)}", trails=[fault, *steps])
