"""What the schema cannot see: unknown and repeated ids, and options that contradict."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from gridwright.core.errors import Fault, InvalidInput, name_some, raise_faults
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.grid.admittance import branch_admittances
from gridwright.grid.model import Grid


def check_observability(options: ObservabilityOptions) -> list[str]:
    """Raise `InvalidInput` with every fault of the options, or return the warnings."""
    grid = options.grid
    faults = _unknown_buses(grid, options.bus_costs, "bus_costs")
    for name in ("zero_injection_buses", "existing", "forbidden", "observe", "required"):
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
    faults += _repeats(options.required_branches, "required_branches") + [
        Fault(("required_branches", row), f"no branch `{branch}` is in service")
        for row, branch in enumerate(options.required_branches)
        if branch not in grid.branch_index
    ]
    raise_faults(faults)
    raise_faults(_required_faults(options) + _impedance_faults(options))
    return [*grid.warnings, *_warnings(options), *_voltage_warnings(options)]


def _required_faults(options: ObservabilityOptions) -> list[Fault]:
    grid, existing, forbidden = options.grid, set(options.existing), set(options.forbidden)
    faults = []
    for row, bus in enumerate(options.required):
        at = grid.bus_index[bus]
        obstacles = {
            "is also in `forbidden`": bus in forbidden,
            "has `can_host_pmu` false": not grid.buses.can_host_pmu[at],
            "is below `min_kv`": 0 < grid.buses.base_kv[at] < (options.min_kv or 0),
        }
        if bus not in existing and (why := [text for text, holds in obstacles.items() if holds]):
            faults.append(Fault(("required", row), f"bus `{bus}` {why[0]}"))
    return faults


def _impedance_faults(options: ObservabilityOptions) -> list[Fault]:
    """The audit needs the impedance of every closed branch, and `joint` those in its equations."""
    if options.zero_injection != "joint" and options.audit is None:
        return []
    grid, branches = options.grid, options.grid.branches
    lacking = branches.closed & ~np.isfinite(branch_admittances(grid)).all(axis=0)
    lacking &= ~(branches.transformer & options.unknown_taps)
    field, remedy = "audit", "leave `audit` out"
    if options.audit is None:
        zero = grid.buses.zero_injection
        if options.zero_injection_buses is not None:
            zero = np.isin(grid.buses.id, options.zero_injection_buses)
        lacking &= zero[branches.from_bus] | zero[branches.to_bus]
        field, remedy = "zero_injection", "use `kirchhoff` in place of `joint`"
    if not lacking.any():
        return []
    named = name_some(grid.branch_ids(lacking))
    message = f"it needs impedances, and these branches have none: {named}"
    return [Fault((field,), f"{message}. Give them `r_pu` or `x_pu`, or {remedy}")]


def _voltage_warnings(options: ObservabilityOptions) -> list[str]:
    if not options.min_kv:
        return []
    grid, kv, warnings = options.grid, options.grid.buses.base_kv, []
    if unrated := grid.bus_ids(~(kv > 0)):
        warnings.append(f"`min_kv` leaves in the buses without `base_kv`: {name_some(unrated)}")
    if (low := (kv > 0) & (kv < options.min_kv)).all():
        warnings.append("Every bus is below `min_kv`, so nothing needs observing")
    elif dropped := [bus for bus in options.observe or [] if low[grid.bus_index[bus]]]:
        warnings.append(f"`min_kv` leaves out these buses of `observe`: {name_some(dropped)}")
    return warnings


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
    if options.unknown_taps and not grid.branches.transformer.any():
        warnings.append("No branch is marked as a transformer, so `unknown_taps` changes nothing")
    required = options.required_branches
    if unused := [b for b in required if not grid.branches.closed[grid.branch_index[b]]]:
        warnings.append(
            f"These `required_branches` are open, yet are measured: {name_some(unused)}"
        )
    if isinstance(options.branch_outages, list):
        named = [entry for entry in options.branch_outages if isinstance(entry, str)]
        if opened := [b for b in named if not grid.branches.closed[grid.branch_index[b]]]:
            warnings.append(f"The outage of an open branch changes nothing: {name_some(opened)}")
    return warnings
