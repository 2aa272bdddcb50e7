"""A co-design as people see it: the PMUs, the fibre tree, and what each part costs."""

import numpy as np

from gridwright.core.bill import bill_table, bought, by_price, reused
from gridwright.core.view import (
    AMBER,
    GREEN,
    PURPLE,
    Fact,
    Highlight,
    Style,
    Table,
    View,
    columns,
)
from gridwright.domains.grid_view import (
    branch_ends,
    branch_flags,
    branch_trail,
    bus_flags,
    titled,
)
from gridwright.domains.observability.view import ObservabilityView
from gridwright.grid.lengths import branch_lengths
from gridwright.grid.model import Floats, Positions
from gridwright.problems.codesign.costs import extra_channels, fibre_costs, pmu_costs
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution

SWITCH = Style(label="Network switch", colour=AMBER, size=0.9, hollow=True)
NEW_FIBRE = Style(label="New fibre", colour=AMBER, size=2.4)
EXISTING_FIBRE = Style(label="Existing fibre", colour=GREEN, size=2.4)
CENTRE = Style(label="Control centre", colour=PURPLE, size=1.6, shape="diamond", pinned=True)
CENTRE_WITH_PMU = CENTRE.model_copy(update={"label": "Control centre with a PMU"})
COST_NAMES = {"pmus": "PMU", "channels": "Channel", "fibre": "Fibre", "switches": "Switch"}


def describe(instance: CodesignInstance, solution: CodesignSolution) -> View:
    grid = instance.grid
    sight = ObservabilityView(instance, solution.pmus, solution.analysis)
    fibre = grid.find_branches(solution.fibre, ("fibre",))
    lengths, _ = branch_lengths(grid, instance.total_length_km)
    laid = branch_flags(grid, solution.fibre)
    centre = bus_flags(grid, [instance.control_centre] if instance.control_centre else [])
    network = sight.map(
        [(CENTRE, centre), (CENTRE_WITH_PMU, centre & sight.has_pmu)],
        [(NEW_FIBRE, laid), (EXISTING_FIBRE, laid & branch_flags(grid, instance.existing_fibre))],
        {"fibre": laid, "length_km": lengths},
        minor_layers=[(SWITCH, bus_flags(grid, solution.switches or []))],
    )
    network.highlights += [
        Highlight(label=f"Fibre along branch {branch}", trails=[branch_trail(grid, row)])
        for branch, row in zip(solution.fibre, fibre.tolist(), strict=True)
    ]
    costs = dict(solution.cost_breakdown or {})
    return View(
        title=titled("PMU and fibre co-design", grid),
        objective="Total cost",
        facts=[
            *sight.facts()[:2],
            Fact(label="Fibre", value=float(lengths[fibre].sum()), unit="km"),
            *(Fact(label=f"{COST_NAMES[part]} cost", value=cost) for part, cost in costs.items()),
        ],
        tables=[
            _items(instance, solution, fibre, lengths),
            _bill(instance, solution, fibre, lengths),
            sight.pmu_table(pmu_costs(instance)[sight.pmus].tolist()),
            sight.bus_table(),
        ],
        map=network,
    )


def _bill(
    instance: CodesignInstance, solution: CodesignSolution, fibre: Positions, lengths: Floats
) -> Table:
    grid, costs = instance.grid, instance.costs
    new = {*solution.pmus} - {*instance.existing}
    channels = int(extra_channels(instance)[grid.find_buses(new, ())].sum())
    old = branch_flags(grid, instance.existing_fibre)[fibre]
    lines = [
        *by_price("PMU", (instance.bus_costs.get(bus, costs.pmu) for bus in new)),
        reused("PMU", len(solution.pmus) - len(new)),
        bought("Extra channel", channels, costs.extra_channel),
        bought("Fibre", float(lengths[fibre[~old]].sum()), costs.fibre_per_km, "km"),
        reused("Fibre", float(lengths[fibre[old]].sum()), "km"),
        bought("Network switch", len(solution.switches or []), costs.switch),
    ]
    return bill_table(lines)


def _items(
    instance: CodesignInstance, solution: CodesignSolution, fibre: Positions, lengths: Floats
) -> Table:
    """List the PMUs, fibre and switches. Their costs add up to the objective."""
    grid, pmus, switches = instance.grid, solution.pmus, solution.switches or []
    before, after = [None] * len(pmus), [None] * len(switches)
    existing = [
        *bus_flags(grid, instance.existing)[grid.find_buses(pmus, ())],
        *branch_flags(grid, instance.existing_fibre)[fibre],
        *[False] * len(switches),
    ]
    listed = columns(
        item=["PMU"] * len(pmus) + ["fibre"] * len(fibre) + ["switch"] * len(switches),
        id=[*pmus, *solution.fibre, *switches],
        **{end: [*before, *ids, *after] for end, ids in branch_ends(grid, fibre).items()},
        status=np.where(existing, "existing", "new"),
        length_km=[*before, *lengths[fibre].tolist(), *after],
        cost=[
            *pmu_costs(instance)[grid.find_buses(pmus, ())].tolist(),
            *fibre_costs(instance)[fibre].tolist(),
            *[instance.costs.switch] * len(switches),
        ],
    )
    highlight = [*range(len(pmus) + len(fibre)), *[-1] * len(switches)]
    return Table(title="Equipment", columns=listed, highlight=highlight)
