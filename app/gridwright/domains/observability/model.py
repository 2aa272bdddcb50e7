"""Observability as Pyomo constraints, for every model that places PMUs.

Equations are those of Cruz et al. (2019), section 3.1, doi:10.1016/j.ijepes.2018.09.020. A bus
that zero injection may infer has its rows in `separator.py` instead.
"""

from collections import Counter
from typing import Any

from gridwright.domains.observability.schema import ObservabilityOptions


def add_observability(model: Any, options: ObservabilityOptions, required: Any = None) -> None:
    """Constrain `model.has_pmu`, a binary variable by bus position, to meet all the options.

    `required[bus]` is 1, or a binary variable, for each bus that must stay observed; by default
    those of `observe`. Take the model's lazy rows from `separator.fort_rows`.
    """
    grid, has_pmu = options.grid, model.has_pmu
    required = dict.fromkeys(needed_buses(options), 1) if required is None else required
    near, outages = _topology(options)
    equations = [near[zero] for zero in _zero_injection_buses(options) if len(near[zero]) > 1]
    inferable = set().union(*equations)
    direct = [bus for bus in required if bus not in inferable]
    existing = {grid.bus_index[bus] for bus in options.existing}
    forbidden = {grid.bus_index[bus] for bus in options.forbidden}
    forbidden |= {bus for bus, can in enumerate(grid.buses.can_host_pmu) if not can}

    @model.Constraint(sorted(existing))
    def existing_pmu_stays(_: Any, bus: int) -> Any:
        return has_pmu[bus] == 1

    @model.Constraint(sorted(forbidden - existing))
    def no_pmu_where_forbidden(_: Any, bus: int) -> Any:
        return has_pmu[bus] == 0

    @model.Constraint(direct)
    def bus_is_observed(_: Any, bus: int) -> Any:
        """Eq. (2), or Eq. (3) when any one PMU may fail."""
        observers = 2 if options.survive_pmu_loss else 1
        return sum(has_pmu[other] for other in near[bus]) >= observers * required[bus]

    @model.Constraint(
        [(bus, lost) for bus in direct for lost in near[bus] if (bus, lost) in outages]
    )
    def bus_is_observed_in_outage(_: Any, bus: int, lost: int) -> Any:
        """Eq. (4): the bus is observed without the neighbour that an outage parts it from."""
        return sum(has_pmu[other] for other in near[bus] if other != lost) >= required[bus]


def needed_buses(options: ObservabilityOptions) -> list[int]:
    """Return the positions of the buses that need observing."""
    ids = options.grid.buses.id if options.observe is None else options.observe
    return [options.grid.bus_index[bus] for bus in ids]


def _zero_injection_buses(options: ObservabilityOptions) -> list[int]:
    if options.zero_injection == "ignore":
        return []
    if options.zero_injection_buses is None:
        return [bus for bus, zero in enumerate(options.grid.buses.zero_injection) if zero]
    return [options.grid.bus_index[bus] for bus in options.zero_injection_buses]


def _topology(options: ObservabilityOptions) -> tuple[list[set[int]], set[tuple[int, int]]]:
    """Return each bus's closed neighbourhood, and the ordered pairs that one outage parts."""
    grid, branches, listed = options.grid, options.grid.branches, options.branch_outages or []
    ends = zip(branches.id, branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)
    closed = {name: (a, b) for (name, a, b), on in zip(ends, branches.closed, strict=True) if on}
    circuits = Counter(pair for a, b in closed.values() for pair in ((a, b), (b, a)))
    near = [{bus} for bus in range(len(grid.buses))]
    for a, b in circuits:
        near[a].add(b)
    parted = set()
    for entry in closed if listed == "all" else listed:
        if isinstance(entry, tuple):
            parted.add((grid.bus_index[entry[0]], grid.bus_index[entry[1]]))
        elif entry in closed and circuits[closed[entry]] == 1:
            parted.add(closed[entry])
    return near, parted | {(b, a) for a, b in parted}
