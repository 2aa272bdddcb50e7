"""Judges anyone's PMUs from the definition of observability. Shares no code with a solver."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gridwright.core.deadline import Deadline
from gridwright.core.errors import Fault, name_some, raise_faults
from gridwright.core.notices import important
from gridwright.domains.observability.schema import (
    ObservabilityOptions,
    PlacementAnalysis,
)
from gridwright.domains.observability.verify.contingencies import Contingencies, Outage
from gridwright.domains.observability.verify.estimation import audit
from gridwright.domains.observability.verify.inference import NONE
from gridwright.grid.model import Flags, Grid

EVENTS_LISTED = 20


@dataclass(frozen=True)
class Judgement:
    """What a list of PMUs does for a grid. Flags are by bus position."""

    has_pmu: Flags
    misplaced: list[str]
    """Violations of where PMUs must and may stand, and of `required_branches`."""
    blind: list[str]
    """Violations of observability, in the intact grid or after an event."""
    needed: Flags
    """The buses that need observing."""
    secure: Flags
    """The buses that need observing and stay observed in every event."""
    analysis: PlacementAnalysis
    decided: bool
    """False if time ran out before every event was checked."""
    warnings: list[str]

    @property
    def violations(self) -> list[str]:
        return self.misplaced + self.blind


def observability_checked(options: ObservabilityOptions, buses: str | None = None) -> list[str]:
    """Say what `judge_pmus` looks at, for a verdict."""
    if buses is None:
        buses = "every bus" + " in `observe`" * (options.observe is not None)
        buses += f" of at least {options.min_kv:g} kV" if options.min_kv else ""
    outage = "any one branch outage" if options.branch_outages == "all" else "each listed outage"
    asked = {
        f"{buses} is observed": True,
        "the same after the loss of any one PMU": options.survive_pmu_loss,
        f"the same after {outage}": options.branch_outages,
        "the same without transformers' taps": options.unknown_taps,
        "the same when idle generators run": options.idle_generators_may_run,
        "PMUs stand only where they may": True,
        "every required bus has a PMU": options.required,
        "every required branch is measured": options.required_branches,
    }
    return [phrase for phrase, applies in asked.items() if applies]


def judge_pmus(
    options: ObservabilityOptions,
    pmus: Sequence[str],
    deadline: Deadline | None = None,
    wired: Flags | None = None,
) -> Judgement:
    """Check PMUs in the intact grid and in every event.

    `wired` flags the branches that a new PMU measures: in one row at their `from` ends, and in
    another at their `to` ends. By default it measures all. Raises `InvalidInput` at `pmus` for an
    unknown or repeated bus.
    """
    grid = options.grid
    has_pmu = _flags(grid, pmus, "pmus")
    if has_pmu.sum() < len(pmus):
        repeated = [bus for bus, count in Counter(pmus).items() if count > 1]
        raise_faults([Fault(("pmus",), f"these buses are repeated: {name_some(repeated)}")])
    deadline, branches = deadline or Deadline(), grid.branches
    ends = np.array([branches.from_bus, branches.to_bus])
    measured = has_pmu[ends]
    if wired is not None:
        measured &= wired | _flags(grid, options.existing, "existing")[ends]
    telling = measured & branches.closed & ~(branches.transformer & options.unknown_taps)
    needed, zero = _needed(options), _zero_injection(options)
    events = Contingencies(options, has_pmu, telling, needed, zero, deadline)
    observed = events.inference.observed
    blind = []
    if (needed & ~observed).any():
        blind.append(f"These buses are not observed: {name_some(grid.bus_ids(needed & ~observed))}")

    losses = dict(events.pmu_losses()) if options.survive_pmu_loss else {}
    outages = dict(events.outages())
    decided = not events.out_of_time
    at_risk = np.zeros_like(observed)
    at_risk[[bus for buses in (*losses.values(), *outages.values()) for bus in buses]] = True
    blind += _event_violations(grid, needed, losses, outages)
    if options.survive_pmu_loss:
        critical = np.zeros_like(observed)
        critical[[pmu for pmu, buses in losses.items() if needed[buses].any()]] = True
    else:
        critical = events.critical_pmus()
    secure, warnings = needed & observed & ~at_risk, []
    if (idle := zero & grid.buses.idle_generator).any():
        running = Contingencies(options, has_pmu, telling, needed, zero & ~idle, deadline)
        warnings = _idle_warnings(options, running, secure, idle)
    analysis = PlacementAnalysis.model_construct(
        unobserved=grid.bus_ids(~observed),
        at_risk=grid.bus_ids(at_risk),
        islands=_islands(grid, events.near, observed),
        coverage=dict(zip(grid.buses.id, events.coverage.tolist(), strict=True)),
        critical_pmus=None if events.out_of_time else grid.bus_ids(critical),
        estimation=audit(options, has_pmu, telling, zero, observed, needed, deadline),
    )
    if options.audit and analysis.estimation is None:
        warnings.append("The time ran out before the `audit` was done")
    misplaced = _misplaced(options, has_pmu, measured.any(axis=0))
    return Judgement(has_pmu, misplaced, blind, needed, secure, analysis, decided, warnings)


def _too_low(options: ObservabilityOptions) -> Flags:
    kv = options.grid.buses.base_kv
    return (kv > 0) & (kv < (options.min_kv or 0))


def _needed(options: ObservabilityOptions) -> Flags:
    if options.observe is None:
        return ~_too_low(options)
    return _flags(options.grid, options.observe, "observe") & ~_too_low(options)


def _zero_injection(options: ObservabilityOptions) -> Flags:
    """Flag the buses whose currents may be taken to add up to zero."""
    grid, branches, zero = options.grid, options.grid.branches, options.grid.buses.zero_injection
    if options.zero_injection_buses is not None:
        zero = _flags(grid, options.zero_injection_buses, "zero_injection_buses")
    zero = zero & (options.zero_injection != "ignore")
    if options.idle_generators_may_run:
        zero[grid.buses.idle_generator] = False
    if options.unknown_taps:
        units = branches.closed & branches.transformer
        zero[branches.from_bus[units]] = zero[branches.to_bus[units]] = False
    return zero


def _idle_warnings(
    options: ObservabilityOptions, running: Contingencies, secure: Flags, idle: Flags
) -> list[str]:
    """Warn if some of the `secure` buses are not so in `running`, with the idle generators on."""
    dark, when = secure & ~running.inference.observed, ""
    if not dark.any():
        losses = running.pmu_losses() if options.survive_pmu_loss else ()
        dark[[bus for _, buses in (*losses, *running.outages()) for bus in buses]] = True
        dark, when = dark & secure, " in some listed event"
    if not dark.any():
        return []
    ids = options.grid.bus_ids
    text = (
        f"The plan counts on zero injection where a generator is out of service (buses "
        f"{name_some(ids(idle))}). If these generators run, {dark.sum():,} of the buses go "
        f"unobserved{when}: {name_some(ids(dark))}. Set `idle_generators_may_run` to plan for that."
    )
    return [important(text)]


def _flags(grid: Grid, ids: Sequence[str], field: str) -> Flags:
    flags = np.zeros(len(grid.buses), dtype=np.bool_)
    if ids:
        flags[grid.find_buses(ids, (field,))] = True
    return flags


def _misplaced(options: ObservabilityOptions, has_pmu: Flags, measured: Flags) -> list[str]:
    grid = options.grid
    existing = _flags(grid, options.existing, "existing")
    barred = _flags(grid, options.forbidden, "forbidden") | ~grid.buses.can_host_pmu
    faults = {
        "These buses cannot take a PMU": has_pmu & (barred | _too_low(options)) & ~existing,
        "These existing PMUs are not listed": existing & ~has_pmu,
        "These required buses have no PMU": _flags(grid, options.required, "required") & ~has_pmu,
    }
    named = {text: grid.bus_ids(at) for text, at in faults.items()}
    named["These required branches are not measured"] = [
        branch for branch in options.required_branches if not measured[grid.branch_index[branch]]
    ]
    return [f"{text}: {name_some(ids)}" for text, ids in named.items() if ids]


def _event_violations(
    grid: Grid, needed: Flags, losses: dict[int, list[int]], outages: dict[Outage, list[int]]
) -> list[str]:
    ids, wanted = grid.buses.id, needed.tolist() if losses or outages else []
    events = [(f"the PMU at bus {ids[pmu]} fails", buses) for pmu, buses in losses.items()]
    for (a, b, row), buses in outages.items():
        circuit = "" if row == NONE else f"circuit {grid.branches.id[row]} of "
        events.append((f"{circuit}branch {ids[a]}-{ids[b]} is out", buses))
    harmful = [(event, buses) for event, buses in events if any(wanted[bus] for bus in buses)]
    violations = [
        f"When {event}, these buses are not observed: "
        + name_some(ids[bus] for bus in sorted(buses) if wanted[bus])
        for event, buses in harmful[:EVENTS_LISTED]
    ]
    if len(harmful) > EVENTS_LISTED:
        violations.append(f"{len(harmful) - EVENTS_LISTED} more events leave buses unobserved")
    return violations


def _islands(grid: Grid, near: csr_array, observed: Flags) -> list[list[str]]:
    buses = np.flatnonzero(observed)
    if not len(buses):
        return []
    joined = near if observed.all() else near[buses][:, buses]
    # The matrix is symmetric, and the search for strong components needs no transpose.
    count, island = connected_components(joined, connection="strong")
    if count == 1 and observed.all():
        return [list(grid.buses.id)]
    ids = grid.bus_ids(buses[np.argsort(island, kind="stable")])
    ends = np.cumsum(np.bincount(island)).tolist()
    islands = [ids[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    return sorted(islands, key=len, reverse=True)
