"""A reliability study as people see it: who waits longest, which faults cause it, what to buy."""

import numpy as np

from gridwright.core.bill import bill_table, by_price
from gridwright.core.view import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    RED,
    Column,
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
    branch_trail,
    grid_map,
    titled,
)
from gridwright.domains.radial.schema import SwitchingStep
from gridwright.grid.model import Floats, Grid, Positions
from gridwright.studies.reliability.schema import (
    FaultContribution,
    InvestmentCandidate,
    ReliabilityIndices,
    ReliabilityInstance,
    ReliabilitySolution,
)

# The largest contributions light up on the map. More would only slow the page down.
FAULTS_HIGHLIGHTED = 2000
# A fault's restoration comes with its scenario, until this many buses' amounts have been copied.
MOST_COPIED = 200_000
GRADES = (GREEN, "#b5a800", AMBER, RED)
BOUGHT = Style(label="To buy", colour=PURPLE, size=2.5, shape="diamond", pinned=True)
INDICES = {
    "saifi": ("SAIFI", "a year"),
    "saidi_h": ("SAIDI", "h a year"),
    "caidi_h": ("CAIDI", "h"),
    "energy_not_supplied_mwh": ("Energy not supplied", "MWh a year"),
}
HEADINGS = {
    "saifi": "SAIFI",
    "saidi_h": "SAIDI (h)",
    "repair_h": "Repair (h)",
    "energy_not_supplied_mwh": "Energy not supplied (MWh)",
}


def describe(instance: ReliabilityInstance, solution: ReliabilitySolution) -> View:
    known = {one.id: one for one in instance.candidates()}
    bought = [known[item] for item in solution.chosen]
    after = instance.having(bought)
    places = [_places(after, one) for one in bought]
    network = _map(after, solution, [row for rows in places for row in rows.tolist()])
    shown = solution.contributions[:FAULTS_HIGHLIGHTED]
    network.highlights = [_fault(instance, after.grid, one, n) for n, one in enumerate(shown)]
    tables = [_contributions(solution.contributions), _load_points(solution)]
    if solution.before:
        tables.insert(0, _before_and_after(solution.before, solution))
    if instance.invest:
        tables.insert(0, _purchases(bought, first=len(network.highlights)))
        network.highlights += [
            Highlight(label=one.id, trails=[branch_trail(after.grid, r, "", PURPLE) for r in rows])
            for one, rows in zip(bought, (rows.tolist() for rows in places), strict=True)
        ]
        kinds = dict.fromkeys(map(_kind, bought))
        prices = ((kind, [one.cost for one in bought if _kind(one) == kind]) for kind in kinds)
        tables.append(bill_table(line for kind, each in prices for line in by_price(kind, each)))
    return View(
        title=titled("Reliability", instance.grid),
        objective="SAIDI (h)" if instance.by_saidi else "Energy not supplied (MWh)",
        facts=_facts(instance, solution),
        tables=tables,
        map=network,
    )


def _facts(instance: ReliabilityInstance, solution: ReliabilitySolution) -> list[Fact]:
    facts = []
    for name, (label, unit) in INDICES.items():
        at_most = ", at most" if solution.faults_without_plan and name != "saifi" else ""
        facts.append(Fact(label=label + at_most, value=getattr(solution, name), unit=unit))
    if instance.invest:
        facts.append(Fact(label="Purchases", value=len(solution.chosen)))
        facts.append(Fact(label="Cost", value=solution.cost))
        facts.append(Fact(label="Budget", value=instance.invest.budget))
    facts.append(Fact(label="Faults", value=len(solution.contributions)))
    if solution.faults_without_plan:
        facts.append(Fact(label="Faults without a plan", value=solution.faults_without_plan))
    return facts


def _of(rows: list[object], *names: str) -> list[Column]:
    made = columns(**{name: [getattr(row, name) for row in rows] for name in names})
    return [one.model_copy(update={"label": HEADINGS.get(one.key, one.label)}) for one in made]


def _contributions(faults: list[FaultContribution]) -> Table:
    figures = "saifi", "saidi_h", "energy_not_supplied_mwh", "failures_per_year", "repair_h"
    listed = [
        *_of(list(faults), "branch", "scenario"),
        *columns(share_pct=[100 * (one.share or 0.0) for one in faults]),
        *_of(list(faults), *figures),
        *columns(
            remote_steps=[_order(one.remote_steps) or None for one in faults],
            steps=["none found" if one.steps is None else _order(one.steps) for one in faults],
        ),
    ]
    highlight = [row if row < FAULTS_HIGHLIGHTED else -1 for row in range(len(faults))]
    return Table(title="Faults, the largest share first", columns=listed, highlight=highlight)


def _order(steps: list[SwitchingStep]) -> str:
    return ", ".join(f"{step.action} {_moved(step)}" for step in steps)


def _moved(step: SwitchingStep) -> str:
    return " ".join(step.switches) or step.branch


def _load_points(solution: ReliabilitySolution) -> Table:
    points = sorted(solution.load_points, key=lambda point: -point.hours_per_year)
    names = "hours_per_year", "interruptions_per_year", "customers", "energy_not_supplied_mwh"
    return Table(title="Load points, the worst first", columns=_of(list(points), "bus", *names))


def _before_and_after(before: ReliabilityIndices, after: ReliabilityIndices) -> Table:
    old, new = ([getattr(side, name) for name in INDICES] for side in (before, after))
    change = [
        100 * (b / a - 1) if a and b is not None else None for a, b in zip(old, new, strict=True)
    ]
    labels, units = zip(*INDICES.values(), strict=True)
    listed = columns(index=labels, unit=units, before=old, after=new, change_pct=change)
    return Table(title="Before and after", columns=listed)


def _purchases(bought: list[InvestmentCandidate], first: int) -> Table:
    def switches(one: InvestmentCandidate) -> str:
        at = (f" at {switch['at']}" if switch.get("at") else "" for switch in one.switches)
        placed = zip(one.switches, at, strict=True)
        return ", ".join(f"{switch['id']} on {switch['branch']}{end}" for switch, end in placed)

    def ties(one: InvestmentCandidate) -> str:
        return ", ".join("{id} from {from} to {to}".format_map(dict(tie)) for tie in one.branches)

    listed = columns(
        candidate=[one.id for one in bought],
        cost=[one.cost for one in bought],
        made_remote=[", ".join(one.remote) or None for one in bought],
        new_switches=[switches(one) or None for one in bought],
        new_branches=[ties(one) or None for one in bought],
    )
    return Table(
        title="What to buy", columns=listed, highlight=[*range(first, first + len(bought))]
    )


def _kind(one: InvestmentCandidate) -> str:
    return "Tie" if one.branches else "New switch" if one.switches else "Remote control"


def _places(after: ReliabilityInstance, one: InvestmentCandidate) -> Positions:
    """Return the branches that a purchase stands on. A coupler lies within a bus of this map."""
    switches, named = after.grid.switches, {*one.remote, *(s["id"] for s in one.switches)}
    built = after.grid.find_branches([dict(tie)["id"] for tie in one.branches], ())
    return np.union1d(switches.branch[np.isin(switches.id, list(named))], built)


def _map(instance: ReliabilityInstance, solution: ReliabilitySolution, bought: list[int]) -> Map:
    grid, points = instance.grid, solution.load_points
    hours, often = np.full((2, len(grid.buses)), np.nan)
    at = grid.find_buses([point.bus for point in points], ())
    hours[at] = [point.hours_per_year for point in points]
    often[at] = [point.interruptions_per_year for point in points]
    rows = grid.find_branches([one.branch for one in solution.contributions], ())
    share = np.full(len(grid.branches), np.nan)
    shares = [100 * (one.share or 0.0) for one in solution.contributions]
    share[rows] = np.bincount(rows, shares)[rows] if shares else 0.0
    source = Style(label="Source", colour=BLUE, size=1.6, shape="square")
    buses: list[Layer] = [(Style(label="Bus", colour=GREY, size=0.6), ALL)]
    buses += [
        *_graded("Without supply", hours, " h a year"),
        (source, ~np.isnan(instance.capacities())),
    ]
    branches: list[Layer] = [(BRANCH, ALL), *_graded("Faults cause", share, "% of the total")]
    branches += [(OPEN_BRANCH, ~grid.branches.closed), (BOUGHT, np.array(bought, dtype=np.int64))]
    network = grid_map(
        grid,
        buses,
        branches,
        {"load_mw": instance.loads(), "hours_per_year": hours, "interruptions_per_year": often},
        {"closed": grid.branches.closed, "share_pct": share},
    )
    network.hint = (
        "Choose a fault for its switching" + ", or a purchase for its place" * bool(bought) + "."
    )
    return network


def _graded(name: str, values: Floats, unit: str) -> list[Layer]:
    """Colour equal parts of the range. The size grows too, for readers who see no colours."""
    if np.isnan(values).all():
        return []
    edges = np.linspace(np.nanmin(values), np.nanmax(values), len(GRADES) + 1).tolist()
    if f"{edges[0]:.3g}" == f"{edges[-1]:.3g}":
        style = Style(label=f"{name} {edges[0]:.3g}{unit}", colour=GREY, size=1.4)
        return [(style, ~np.isnan(values))]
    return [
        (
            Style(label=f"{name} {low:.3g} to {high:.3g}{unit}", colour=colour, size=1 + grade / 3),
            values >= low,
        )
        for grade, (low, high, colour) in enumerate(zip(edges, edges[1:], GRADES, strict=False))
    ]


def _fault(
    instance: ReliabilityInstance, grid: Grid, one: FaultContribution, rank: int
) -> Highlight:
    label = f"{100 * (one.share or 0.0):.3g}% of the total"
    trails = [Trail(label=label, colour=RED, edges=[grid.branch_index[one.branch]])]
    for stage, steps in (("Remote", one.remote_steps), ("Crew", one.steps or [])):
        for number, step in enumerate(steps, start=1):
            colour = RED if step.branch == one.branch else BLUE if step.action == "close" else GREY
            row = grid.branch_index.get(step.branch)
            trail = Trail(colour=colour) if row is None else branch_trail(grid, row, colour=colour)
            trail.label = f"{stage} {number}. {step.action.title()} {_moved(step)}"
            trail.label += f", to {step.purpose}" if step.purpose else ""
            trails.append(trail)
    options: dict[str, object] = {"faults": {"branches": [one.branch]}}
    title = f"Fault of branch {one.branch}"
    if own := next((each for each in instance.scenarios if each.name == one.scenario), None):
        title += f", in scenario {own.name}"
        if (len(own.load_mw) + len(own.load_mvar) + len(own.generation_mw)) * rank > MOST_COPIED:
            return Highlight(label=title, trails=trails)
        options["scenarios"] = [own.model_dump()]
    # A restoration on the user's grid would lack the new equipment.
    same = grid.branches is instance.grid.branches
    follow_up = FollowUp(problem="restoration", options=options) if same else None
    return Highlight(label=title, trails=trails, follow_up=follow_up)
