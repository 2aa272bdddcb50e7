"""A resilience study as people see it: the cases, worst first, and where a fault hurts most."""

from typing import Any

import numpy as np

from gridwright.core.view import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    RED,
    Fact,
    FollowUp,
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
    branch_flags,
    branch_trail,
    bus_flags,
    grid_map,
    titled,
)
from gridwright.domains.radial.limits_view import flow_columns, limit_in_words
from gridwright.domains.radial.order_view import moves_of, switches_in_words
from gridwright.domains.radial.schema import SwitchingStep
from gridwright.grid.model import Floats, Grid
from gridwright.studies.resilience.schema import (
    ResilienceCase,
    ResilienceInstance,
    ResilienceSolution,
)

# The worst cases light up on the map. More would only slow the page down.
CASES_HIGHLIGHTED = 5000
# A case's restoration comes with its scenario, until this many buses' amounts have been copied.
MOST_COPIED = 50_000
SEVERE_SHARE = 0.1
UNDECIDED = Style(label="Undecided: no plan was found", colour=PURPLE, size=2)


def describe(instance: ResilienceInstance, solution: ResilienceSolution) -> View:
    cases, nodes = solution.cases, instance.node_grid()
    listed = columns(
        faults=[_faults(case) for case in cases],
        **({"scenario": [case.scenario for case in cases]} if instance.scenarios else {}),
        lost_mw=[case.lost_mw for case in cases],
        status=[case.status for case in cases],
        **flow_columns([case.power_flow for case in cases]),
        limited_by=[" ".join(map(limit_in_words, case.limited_by)) or None for case in cases],
        reason=[_reason(case) for case in cases],
        served_mw=[case.served_mw for case in cases],
        restored_mw=[case.restored_mw for case in cases],
        operations=[case.operations for case in cases],
        steps=[", ".join(map(_step, case.steps or [])) for case in cases],
    )
    highlight = [row if row < CASES_HIGHLIGHTED else -1 for row in range(len(cases))]
    at_most = ", at most" if solution.undecided_cases else ""
    facts = [
        Fact(label="Cases", value=instance.sample_in_words() or len(cases)),
        Fact(label=f"Cases that lose load{at_most}", value=solution.cases_with_loss),
        Fact(label=f"Mean loss{at_most}", value=solution.mean_lost_mw, unit="MW"),
        Fact(label=f"Worst loss{at_most}", value=solution.worst_lost_mw, unit="MW"),
    ]
    if unproved := sum(case.status == "feasible" for case in cases):
        facts.append(Fact(label="Cases whose load is not proved", value=unproved))
    if solution.undecided_cases:
        facts.append(Fact(label="Undecided, counted as all lost", value=solution.undecided_cases))
    if solution.pending_cases:
        facts.append(Fact(label="Cases not studied", value=solution.pending_cases))
    table = Table(title="Cases, worst first", columns=listed, highlight=highlight)
    table.csv_first = (
        "faults",
        "lost_mw",
        "served_mw",
        "restored_mw",
        "operations",
        "status",
        "steps",
    )
    return View(
        title=titled("Resilience", instance.grid),
        objective="Mean fraction served",
        facts=facts,
        tables=[table],
        map=_map(instance, nodes, cases),
    )


def _faults(case: ResilienceCase) -> str:
    branches = [f"branch {branch}" for branch in case.faults.branches]
    return ", ".join([*branches, *(f"bus {bus}" for bus in case.faults.buses)]) or "none"


def _reason(case: ResilienceCase) -> str | None:
    if case.steps is not None:
        return None
    return " ".join(case.reasons) or "No plan was found, and none is ruled out."


def _step(step: SwitchingStep) -> str:
    switches = [switch for switch in step.switches if switch != step.branch]
    return f"{step.action} {step.branch}" + (f" [{' '.join(switches)}]" if switches else "")


def _map(instance: ResilienceInstance, nodes: Grid, cases: list[ResilienceCase]) -> Map:
    grid, load = instance.grid, float(instance.loads().sum())
    at_bus, at_branch = np.full(len(grid.buses), np.nan), np.full(len(grid.branches), np.nan)
    undecided = [case for case in cases if case.steps is None and case.status != "infeasible"]
    for case in (case for case in cases if case.steps is not None or case.status == "infeasible"):
        lost = case.lost_mw
        if lost is None:
            lost = float(instance.in_scenario(case.scenario).loads().sum())
        np.fmax.at(at_bus, [grid.bus_index[bus] for bus in case.faults.buses], lost)
        np.fmax.at(at_branch, [grid.branch_index[line] for line in case.faults.branches], lost)
    source = Style(label="Source", colour=BLUE, size=1.6, shape="square")
    buses: list[Layer] = [
        (Style(label="Bus", colour=GREY, size=0.7), ALL),
        (source, ~np.isnan(instance.capacities())),
    ]
    branches: list[Layer] = [(BRANCH, ALL), *_severity("Fault", at_branch, load, size=2)]
    buses += _severity("Bus fault", at_bus, load, size=1.5)
    branches.append((OPEN_BRANCH, ~grid.branches.closed & ~(at_branch > 0)))
    buses.append((UNDECIDED, bus_flags(grid, (b for c in undecided for b in c.faults.buses))))
    lines = (line for case in undecided for line in case.faults.branches)
    branches.append((UNDECIDED, branch_flags(grid, lines)))
    network = grid_map(
        grid,
        buses,
        branches,
        {
            "load_mw": instance.loads() if instance.scenarios else grid.buses.load_mw,
            "worst_loss_mw": at_bus,
        },
        {"closed": grid.branches.closed, "worst_loss_mw": at_branch},
    )
    network.highlights = [
        _highlight(instance, nodes, case, n) for n, case in enumerate(cases[:CASES_HIGHLIGHTED])
    ]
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


def _highlight(
    instance: ResilienceInstance, nodes: Grid, case: ResilienceCase, count: int
) -> Highlight:
    """`count` is the case's place in the list."""
    grid, order = instance.grid, case.steps or []
    fault = Trail(
        label=_reason(case) or f"{case.lost_mw or 0:,.6g} MW lost",
        colour=RED,
        nodes=[grid.bus_index[bus] for bus in case.faults.buses],
        edges=[grid.branch_index[branch] for branch in case.faults.branches],
    )
    steps = []
    switches = switches_in_words(nodes, moves_of(nodes, order, instance.locked))
    for number, (step, named) in enumerate(zip(order, switches, strict=True), start=1):
        row = grid.branch_index.get(step.branch)  # A coupler lies within a bus of this map.
        colour = RED if row in fault.edges else BLUE if step.action == "close" else GREY
        trail = Trail(colour=colour) if row is None else branch_trail(grid, row, colour=colour)
        where = named or " to ".join(grid.buses.id[bus] for bus in trail.nodes)
        purpose = f", to {step.purpose}" if step.purpose else ""
        trail.label = f"{number}. {step.action.title()} branch {step.branch} ({where}){purpose}"
        steps.append(trail)
    label = f"Fault of {_faults(case)}"
    options: dict[str, Any] = {"faults": case.faults.model_dump()}
    if own := [one for one in instance.scenarios if one.name == case.scenario]:
        label += f", in scenario {case.scenario}"
        if len(own[0].load_mw | own[0].load_mvar | own[0].generation_mw) * count > MOST_COPIED:
            return Highlight(label=label, trails=[fault, *steps])
        # Alone, it must have some hours.
        options["scenarios"] = [own[0].model_dump() | {"hours": own[0].hours or 1.0}]
    follow_up = FollowUp(problem="restoration", options=options)
    return Highlight(label=label, trails=[fault, *steps], follow_up=follow_up)
