"""Judges a whole plan: its final state, its order if it gives one, and what it is worth."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import Fault, name_some, raise_faults
from gridwright.core.notices import important
from gridwright.core.result import Verdict
from gridwright.domains.radial.claims import voltage_warnings
from gridwright.domains.radial.schema import (
    PartitionAnalysis,
    PartitionSolution,
    PowerFlowSummary,
    SourceLoad,
)
from gridwright.domains.radial.verify.faults import Zone
from gridwright.domains.radial.verify.limits import Limits, summarise
from gridwright.domains.radial.verify.order import Replay
from gridwright.domains.radial.verify.scenarios import dark_generation, over_time
from gridwright.domains.radial.verify.state import LISTED, State
from gridwright.domains.radial.verify.switchgear import Switchgear, ends_of, stuck
from gridwright.grid.model import Flags, Grid

# The losses of a plan whose power flow does not converge rank behind all others.
UNKNOWN_LOSSES = 1e300
_UNSETTLED = important(
    "The regulators or capacitors do not settle in OpenDSS, so they were frozen for the check"
)


def judge(
    zone: Zone, solution: PartitionSolution, deadline: Deadline, limits: Limits | None = None
) -> tuple[Verdict[PartitionAnalysis], State]:
    """Return the verdict on a plan that is to keep `zone` dead, and the plan's final state."""
    network, grid, instance = zone.network, zone.network.grid, zone.network.instance
    limits = limits or Limits(network)
    gear = None if solution.steps is None else Switchgear(zone, solution.steps)
    closed = _read_closed(zone, solution, gear)
    misplaced = _misplaced(grid, gear, closed) if gear else []
    final = State(zone, gear.ends if gear and not misplaced else ends_of(zone, closed))
    replay = Replay(gear, final, limits) if gear and not misplaced else None
    unsafe = replay.violations(deadline) if replay else misplaced

    violations, flow, summary = _wrong_changes(zone, closed), None, None
    if network.electrical and final.radial and len(zone.sources):
        [flow] = (replay and replay.last_flow) or network.flows(zone.sources, [final.ends])
        summary = summarise(network, flow) if flow else None
    figures = limits.measure(final, flow)
    violations += (final.violations() + limits.violations(figures))[:LISTED]
    if flow:
        violations += limits.divergence(final, flow)
    operations = int(((closed != grid.branches.closed) & (closed | ~zone.faulted)).sum())
    # A plan gains nothing by leaving the zone joined to a dark neighbour.
    counted = operations + int((closed & ~zone.faulted & zone.border).sum())
    if (most := instance.max_operations) is not None and counted > most:
        how = " with the fault isolated on every side" if counted > operations else ""
        violations.append(f"The plan takes {counted} operations{how}; `max_operations` is {most}")
    violations += unsafe

    served_mw, total_mw = float(network.load[final.served].sum()), float(network.load.sum())
    analysis = PartitionAnalysis.model_construct(
        served_mw=served_mw,
        fraction_served=served_mw / total_mw if total_mw else 1.0,
        unserved=network.bus_ids(~final.served),
        sources=_source_loads(final),
        operations=operations,
        power_flow=summary,
        opened_couplers=grid.branch_ids(network.coupler & ~closed),
        steps=replay.steps() if replay else solution.steps,
        breaches=limits.breaches(figures),
        **over_time(final, limits, figures, flow),
    )
    tie_break: float = counted
    if instance.prefer == "losses":
        losses = summary.losses_kw if summary else 0.0
        losses = UNKNOWN_LOSSES if losses is None else losses
        tie_break = round(losses, 6)  # To a milliwatt, so that the flow's noise decides no tie.
    flows = [*(replay.held_flows() if replay else ()), *([summary] if summary else ())]
    checked, not_checked = _coverage(zone, limits, flows, ordered=gear is not None)
    verdict: Verdict[PartitionAnalysis] = Verdict(
        valid=False if violations else (None if replay and not replay.finished else True),
        objective=float((network.load * grid.buses.priority)[final.served].sum()),
        violations=violations,
        analysis=analysis,
        checked=checked,
        not_checked=not_checked,
        warnings=_warnings(final, limits, analysis, flows),
        tie_break=tie_break,
    )
    return verdict, final


def _read_closed(zone: Zone, solution: PartitionSolution, gear: Switchgear | None) -> Flags:
    """Return the branches that end closed, with the couplers that nothing opens."""
    network, grid = zone.network, zone.network.grid
    closed = _listed(grid, solution.closed, "closed")
    opened = _listed(grid, solution.opened_couplers, "opened_couplers")
    raise_faults(
        [
            Fault(("opened_couplers",), f"`{item}` is no coupler")
            for item in grid.branch_ids(opened & ~network.coupler)
        ]
    )
    coupled = network.coupler & gear.ends[0] & gear.ends[1] if gear else network.coupler
    # A faulted branch that cannot be opened lies dead in its zone, listed or not.
    return np.asarray((closed | coupled | zone.faulted & zone.isolated) & ~opened)


def _listed(grid: Grid, ids: Sequence[str], field: str) -> Flags:
    listed = np.zeros(len(grid.branches), dtype=np.bool_)
    listed[grid.find_branches(ids, (field,))] = True
    if listed.sum() < len(ids):
        repeated = [branch for branch, times in Counter(ids).items() if times > 1]
        raise_faults([Fault((field,), f"branch `{item}` is repeated") for item in repeated])
    return listed


def _misplaced(grid: Grid, gear: Switchgear, closed: Flags) -> list[str]:
    """Return the first step that cannot be done where it stands, or a wrong end."""
    if gear.objection:
        return [gear.objection]
    differing = name_some(grid.branch_ids((gear.ends[0] & gear.ends[1]) != closed))
    return [f"The steps do not end at `closed`, but differ at {differing}"] if differing else []


def _wrong_changes(zone: Zone, closed: Flags) -> list[str]:
    network = zone.network
    wrong = {
        "Unswitchable branches change state": stuck(zone, closed),
        "To isolate the faults these branches must be open": closed & zone.barred,
        "Parallel units may open only to isolate a fault": network.units & ~closed & ~zone.touched,
    }
    return [
        f"{text}: {name_some(network.grid.branch_ids(branches))}"
        for text, branches in wrong.items()
        if branches.any()
    ]


def _source_loads(state: State) -> list[SourceLoad]:
    network, sources = state.network, state.zone.sources
    capacity = network.instance.capacities()
    mean = network.demand.weights @ state.source_load[:, sources]
    fed = np.bincount(network.bus_of[sources], mean, len(capacity))
    return [
        SourceLoad(
            id=network.merged.buses.id[bus],
            load_mw=float(fed[bus]),
            capacity_mw=float(capacity[bus]) if np.isfinite(capacity[bus]) else None,
        )
        for bus in np.flatnonzero(~np.isnan(capacity)).tolist()
    ]


def _coverage(
    zone: Zone, limits: Limits, flows: list[PowerFlowSummary], *, ordered: bool
) -> tuple[list[str], list[str]]:
    """Say what the check covered, and what it could not."""
    network, when = zone.network, "after every step" if ordered else "in the final state"
    checked = [f"no loop, and one source for each bus, {when}"]
    checked.append(f"capacities{' and ratings' * limits.rated} for the load alone {when}")
    if not zone.empty:
        checked.insert(0, f"the fault is dead {'from the first close on' if ordered else when}")
    if network.equipped and len(network.on_phase) > 1:
        checked.append(f"supply on every phase {when}")
    gaps = {
        "currents": None if limits.rated else "no branch is rated",
        "voltages": None if "low_voltage" in limits.stated else "no `voltage_limits_pu` were set",
    }
    if not network.electrical:
        gaps = dict.fromkeys(gaps, "the grid has no impedances")
    elif not all(flow.converged for flow in flows):
        gaps = dict.fromkeys(gaps, "a power flow does not converge")
    how = _flow_model(network.grid)
    checked += [f"{what} {when}, {how}" for what, gap in gaps.items() if not gap]
    not_checked = [f"{what}: {gap}" for what, gap in gaps.items() if gap]
    if count := len(network.names):
        checked.append(
            f"all of this in {f'each of {count} scenarios' if count > 1 else 'the scenario'}"
        )
        not_checked.append("loads and generation other than those of the scenarios")
    return checked, not_checked + ([] if ordered else ["the order: the plan gives no steps"])


def _flow_model(grid: Grid) -> str:
    if script := grid.opendss_script:
        guarded = re.search(r'(?im)^new "?(fuse|recloser|relay)\.', script)
        return "in OpenDSS" + ", where no fuse, recloser or relay acts" * bool(guarded)
    generating = grid.buses.generation_mw.any() or grid.buses.generation_mvar.any()
    return "in an AC power flow" + ", where no generator holds a voltage" * bool(generating)


def _warnings(
    final: State, limits: Limits, analysis: PartitionAnalysis, flows: list[PowerFlowSummary]
) -> list[str]:
    network = final.network
    found = voltage_warnings(network.instance, flows) + dark_generation(final)
    if not all(flow.controls_settled for flow in flows):
        found.append(_UNSETTLED)
    if ends := [breach.element for breach in analysis.breaches if breach.reason == "dead_end"]:
        found.append(f"No switching can relieve these overloaded branches: {name_some(ends)}")
    dark = ~final.served & ~final.zone.dead & (network.load > 0)
    # In a graph that has only capacities, to shed load for them is the very question.
    limited = network.equipped or limits.rated
    if network.instance.existing_breaches == "mend" and limited and dark.any():
        broken = limits.already_broken() if limits.standing.served[dark].any() else []
        if broken:
            found.append(
                f"The grid breaks a limit as it stands, and mending that may be what leaves load "
                f"dark. {'. '.join(broken[:3])}. Set `existing_breaches` to `tolerate` to allow it"
            )
    return found
