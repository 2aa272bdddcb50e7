"""What the schema cannot see: unknown and repeated ids, and options that contradict."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from gridwright.core.errors import Fault, InvalidInput, name_some, raise_faults
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.grid.model import Grid


def check_observability(options: ObservabilityOptions) -> list[str]:
    """Raise `InvalidInput` with every fault of the options, or return the warnings."""
    grid = options.grid
    faults = _unknown_buses(grid, options.bus_costs, "bus_costs")
    for name in ("zero_injection_buses", "existing", "forbidden", "observe"):
        ids = getattr(options, name) or []
        faults += _unknown_buses(grid, ids, name) + _repeats(ids, name)
    existing = set(options.existing)
    faults += [
        Fault(("forbidden", row), f"bus `{bus}` is also in `existing`")
        for row, bus in enumerate(options.forbidden)
        if bus in existing
    ]
    if isinstance(options.branch_outages, list):
        faults += _outage_faults(grid, options.branch_outages)
    raise_faults(faults)
    return [*grid.warnings, *_warnings(options)]


def _unknown_buses(grid: Grid, ids: Sequence[str] | Mapping[str, float], name: str) -> list[Fault]:
    try:
        if ids:
            grid.find_buses(ids, (name,))
    except InvalidInput as error:
        return error.faults
    return []


def _repeats(entries: Iterable[Hashable], name: str) -> list[Fault]:
    first: dict[Hashable, int] = {}
    return [
        Fault((name, row), f"repeats entry {first[entry]}")
        for row, entry in enumerate(entries)
        if first.setdefault(entry, row) != row
    ]


def _outage_faults(grid: Grid, outages: list[str | tuple[str, str]]) -> list[Fault]:
    joined: set[tuple[str, str]] = set()
    if any(isinstance(entry, tuple) for entry in outages):
        ends = grid.bus_ids(grid.branches.from_bus), grid.bus_ids(grid.branches.to_bus)
        joined = set(zip(*ends, strict=True))
    faults = []
    for row, entry in enumerate(outages):
        if isinstance(entry, str):
            if entry not in grid.branch_index:
                faults.append(Fault(("branch_outages", row), f"no branch `{entry}` is in service"))
        elif entry not in joined and entry[::-1] not in joined:
            message = f"no branch in service joins `{entry[0]}` and `{entry[1]}`"
            faults.append(Fault(("branch_outages", row), message))
    unordered = (entry if isinstance(entry, str) else frozenset(entry) for entry in outages)
    return faults + _repeats(unordered, "branch_outages")


def _warnings(options: ObservabilityOptions) -> list[str]:
    grid, marks = options.grid, options.zero_injection_buses
    warnings = []
    if options.zero_injection == "ignore":
        if marks:
            warnings.append(
                "`zero_injection_buses` has no effect while `zero_injection` is `ignore`"
            )
    elif not (np.any(grid.buses.zero_injection) if marks is None else marks):
        warnings.append("No bus is marked zero-injection, so `zero_injection` infers nothing")
    if unfit := [b for b in options.existing if not grid.buses.can_host_pmu[grid.bus_index[b]]]:
        warnings.append(f"Existing PMUs are kept where `can_host_pmu` is false: {name_some(unfit)}")
    if isinstance(options.branch_outages, list):
        named = [entry for entry in options.branch_outages if isinstance(entry, str)]
        if opened := [b for b in named if not grid.branches.closed[grid.branch_index[b]]]:
            warnings.append(f"The outage of an open branch changes nothing: {name_some(opened)}")
    return warnings
