"""A co-design as people see it: the PMUs, the fibre tree, and what each part costs."""

from collections.abc import Sequence

import numpy as np

from gridwright.core.bill import bill_table, bought, by_price, reused
from gridwright.core.view import (
    AMBER,
    GREEN,
    PINK,
    PURPLE,
    Fact,
    Highlight,
    Style,
    Table,
    View,
    columns,
)
from gridwright.domains.grid_view import (
    Layer,
    branch_flags,
    branch_trail,
    bus_flags,
    titled,
)
from gridwright.domains.observability.view import ObservabilityView
from gridwright.grid.model import Floats, Positions
from gridwright.problems.codesign.costs import extra_channels, fibre_costs, pmu_costs
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution

SWITCH = Style(label="Network switch", colour=AMBER, size=0.9, hollow=True)
NEW_FIBRE = Style(label="New fibre", colour=AMBER, size=2.4)
EXISTING_FIBRE = Style(label="Existing fibre", colour=GREEN, size=2.4)
CENTRE = Style(label="Control centre", colour=PURPLE, size=1.6, shape="diamond", pinned=True)
CENTRE_WITH_PMU = CENTRE.model_copy(update={"label": "Control centre with a PMU"})
BACKUP = CENTRE.model_copy(update={"label": "Backup centre", "colour": PINK})
BACKUP_WITH_PMU = BACKUP.model_copy(update={"label": "Backup centre with a PMU"})
COST_NAMES = {
    "sites": "Substation",
    "pmus": "PMU",
    "channels": "Channel",
    "fibre": "Fibre",
    "switches": "Switch",
}


def describe(
    instance: CodesignInstance,
    solution: CodesignSolution,
    backup_centre: str | None = None,
    mbit_per_s: list[float] | None = None,
) -> View:
    """The study `wams` adds its backup centre, and the data on each branch of `fibre`."""
    grid = instance.grid
    sight = ObservabilityView(instance, solution.pmus, solution.analysis)
    fibre = grid.find_branches(solution.fibre, ("fibre",))
    lengths, switches = instance.lengths()[0], set(solution.switches or [])
    laid = branch_flags(grid, solution.fibre)
    centre = bus_flags(grid, [instance.control_centre] if instance.control_centre else [])
    centres: list[Layer] = [(CENTRE, centre), (CENTRE_WITH_PMU, centre & sight.has_pmu)]
    if backup_centre is not None:
        backup = bus_flags(grid, [backup_centre])
        centres += [(BACKUP, backup), (BACKUP_WITH_PMU, backup & sight.has_pmu)]
    rates = np.full(len(laid), np.nan)
    rates[fibre] = np.nan if mbit_per_s is None else mbit_per_s
    network = sight.map(
        centres,
        [(NEW_FIBRE, laid), (EXISTING_FIBRE, laid & branch_flags(grid, instance.existing_fibre))],
        {"fibre": laid, "length_km": lengths, "mbit_per_s": rates},
        minor_layers=[(SWITCH, np.array([site in switches for site in instance.site_of_buses()]))],
    )
    network.highlights += [
        Highlight(label=f"Fibre along branch {branch}", trails=[branch_trail(grid, row)])
        for branch, row in zip(solution.fibre, fibre.tolist(), strict=True)
    ]
    costs = dict(solution.cost_breakdown or {})
    if not instance.by_substation:
        costs.pop("sites", None)
    return View(
        title=titled("PMU and fibre co-design", grid),
        objective="Total cost",
        facts=[
            *_facts(instance, solution, sight),
            *(Fact(label=f"{COST_NAMES[part]} cost", value=cost) for part, cost in costs.items()),
        ],
        tables=[
            _items(instance, solution, fibre, lengths, rates),
            _bill(instance, solution, fibre, lengths),
            sight.pmu_table(pmu_costs(instance)[sight.pmus].tolist()),
            sight.bus_table(),
            *sight.audit_tables(),
        ],
        map=network,
    )


def _facts(
    instance: CodesignInstance, solution: CodesignSolution, sight: ObservabilityView
) -> list[Fact]:
    """Count the PMUs, what they observe, the substations to open, and the fibre."""
    facts, fibre = sight.facts(), instance.grid.find_branches(solution.fibre, ("fibre",))
    if solution.sites is not None:
        facts.append(Fact(label="Substations with a new PMU", value=len(solution.sites)))
    km, old = (
        instance.lengths()[0][fibre],
        branch_flags(instance.grid, instance.existing_fibre)[fibre],
    )
    unit = "km" if instance.total_length_km is None else "km (guessed)"
    facts.append(Fact(label="New fibre", value=float(km[~old].sum()), unit=unit))
    if old.any():
        facts.append(Fact(label="Existing fibre used", value=float(km[old].sum()), unit=unit))
    return facts


def _bill(
    instance: CodesignInstance, solution: CodesignSolution, fibre: Positions, lengths: Floats
) -> Table:
    grid, costs = instance.grid, instance.costs
    new = {*solution.pmus} - {*instance.existing}
    channels = int(extra_channels(instance)[grid.find_buses(new, ())].sum())
    old = branch_flags(grid, instance.existing_fibre)[fibre]
    fibre_name = "Fibre" if instance.total_length_km is None else "Fibre (guessed length)"
    lines = [
        bought("Substation", len(solution.sites or []), costs.site),
        *by_price("PMU", (instance.bus_costs.get(bus, costs.pmu) for bus in new)),
        reused("PMU", len(solution.pmus) - len(new)),
        bought("Extra channel", channels, costs.extra_channel),
        bought(fibre_name, float(lengths[fibre[~old]].sum()), costs.fibre_per_km, "km"),
        reused(fibre_name, float(lengths[fibre[old]].sum()), "km"),
        bought("Network switch", len(solution.switches or []), costs.switch),
    ]
    return bill_table(lines)


def _items(
    instance: CodesignInstance,
    solution: CodesignSolution,
    fibre: Positions,
    lengths: Floats,
    rates: Floats,
) -> Table:
    """List the PMUs, fibre, switches and substations. Their costs add up to the objective."""
    grid, switches, sites = instance.grid, solution.switches or [], solution.sites or []
    pmus, names, labels = (
        grid.find_buses(solution.pmus, ()),
        grid.buses.name,
        instance.site_of_buses(),
    )
    counts = {
        "PMU": len(pmus),
        "fibre": len(fibre),
        "switch": len(switches),
        "substation": len(sites),
    }
    before, after = [None] * len(pmus), [None] * (len(switches) + len(sites))
    existing = [
        *bus_flags(grid, instance.existing)[pmus],
        *branch_flags(grid, instance.existing_fibre)[fibre],
        *[False] * len(after),
    ]
    ends = {"from": grid.branches.from_bus[fibre], "to": grid.branches.to_bus[fibre]}
    at_ends: dict[str, Sequence[str | None]] = {"": grid.buses.id, "_name": names}
    if instance.by_substation:
        at_ends["_substation"] = labels
    name_of = instance.site_names()
    listed = columns(
        item=[item for item, count in counts.items() for _ in range(count)],
        id=[*solution.pmus, *solution.fibre, *switches, *sites],
        name=[
            *(names[bus] for bus in pmus.tolist()),
            *(grid.branches.name[row] for row in fibre.tolist()),
            *(name_of.get(site) for site in [*switches, *sites]),
        ],
        substation=[
            *(labels[bus] if instance.by_substation else None for bus in pmus.tolist()),
            *[None] * (len(fibre) + len(after)),
        ],
        **{
            end + suffix: [*before, *(texts[bus] for bus in buses.tolist()), *after]
            for end, buses in ends.items()
            for suffix, texts in at_ends.items()
        },
        status=np.where(existing, "existing", "new"),
        length_km=[*before, *lengths[fibre].tolist(), *after],
        mbit_per_s=[*before, *rates[fibre].tolist(), *after],
        cost=[
            *pmu_costs(instance)[pmus].tolist(),
            *fibre_costs(instance)[fibre].tolist(),
            *[instance.costs.switch] * len(switches),
            *[instance.costs.site] * len(sites),
        ],
    )
    return Table(
        title="Equipment",
        columns=listed,
        highlight=[*range(len(pmus) + len(fibre)), *[-1] * len(after)],
        csv_first=("item", "id", "from", "to", "status", "length_km", "cost"),
    )
