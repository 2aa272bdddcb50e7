"""The verifier of PMU placement: observability, the devices, and the cost or the budget."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import Fault, InvalidInput, name_some, raise_faults
from gridwright.core.result import Verdict
from gridwright.domains.observability.schema import PlacementAnalysis
from gridwright.domains.observability.verify.pmus import (
    Judgement,
    judge_pmus,
    observability_checked,
)
from gridwright.grid.model import Flags, Grid
from gridwright.problems.placement.schema import (
    BUDGET_ROUNDING,
    Device,
    PlacementInstance,
    PlacementOptions,
    PlacementSolution,
)


def verify(
    instance: PlacementInstance, solution: PlacementSolution, deadline: Deadline
) -> Verdict[PlacementAnalysis]:
    """Judge a plan: its cost, or with `budget` the number of buses that it keeps observed."""
    judged = judge_placement(instance, solution, deadline)
    objective = cost = cost_of(instance, solution)
    violations, checked = judged.violations, observability_checked(instance)
    if instance.budget is not None:
        objective, violations = float(judged.secure.sum()), list(judged.misplaced)
        checked = [*observability_checked(instance, "each counted bus"), "the budget"]
        if cost > instance.budget * (1 + BUDGET_ROUNDING):
            violations.append(f"The new PMUs cost {cost}, over the budget of {instance.budget}")
    if instance.devices:
        checked.append("only wired circuits are used, and each device has the channels for its own")
    return Verdict[PlacementAnalysis](
        valid=False if violations else (judged.decided or None),
        objective=objective if judged.decided or instance.budget is None else None,
        violations=violations,
        analysis=judged.analysis,
        checked=checked,
        warnings=judged.warnings,
        tie_break=cost,
    )


def annotate(
    instance: PlacementInstance, solution: PlacementSolution, verdict: Verdict[PlacementAnalysis]
) -> PlacementSolution:
    """Return the plan with its cost and analysis, and with its devices and sites if it has any."""
    derived = {
        "cost": cost_of(instance, solution),
        "analysis": verdict.analysis,
        "devices": devices_of(instance, solution) if instance.devices else None,
        "sites": sites_of(instance, solution) if instance.devices else None,
    }
    return solution.model_copy(update=derived)


def judge_placement(
    options: PlacementOptions, solution: PlacementSolution, deadline: Deadline
) -> Judgement:
    """Judge what a plan observes, and where its PMUs and devices stand."""
    grid = options.grid
    if options.devices is None:
        if solution.devices:
            raise InvalidInput("the instance has no `devices`, so leave these out", ("devices",))
        return judge_pmus(options, solution.pmus, deadline)
    grid.find_buses(solution.pmus, ("pmus",))
    devices, channels = devices_of(options, solution), options.devices.channels
    judged = judge_pmus(options, solution.pmus, deadline, wired_ends(grid, devices))
    pmus, equipped = set(solution.pmus), {*options.existing, *(d.bus for d in devices)}
    faults = {
        "These buses have a device, but are not in `pmus`": [
            device.bus for device in devices if device.bus not in pmus
        ],
        "These new PMUs have no device": [bus for bus in solution.pmus if bus not in equipped],
        f"A device at these buses has more circuits than its {channels} channels": [
            device.bus for device in devices if len(device.circuits) > channels
        ],
    }
    if solution.sites is not None:
        listed, known = set(solution.sites), set(grid.buses.substation)
        if unknown := [site for site in solution.sites if site not in known]:
            raise InvalidInput(f"these are no substations: {name_some(unknown)}", ("sites",))
        faults["These substations get a PMU, but are not in `sites`"] = [
            site for site in _opened(options, solution.pmus, None) if site not in listed
        ]
    found = [f"{text}: {name_some(dict.fromkeys(ids))}" for text, ids in faults.items() if ids]
    return replace(judged, misplaced=judged.misplaced + found)


def cost_of(options: PlacementOptions, solution: PlacementSolution) -> float:
    """Return what a plan's new equipment costs. The plan's ids must have been judged."""
    if prices := options.devices:
        sites = (prices.site_costs.get(s, prices.site_cost) for s in sites_of(options, solution))
        return math.fsum([*sites, prices.device_cost * len(devices_of(options, solution))])
    if not options.existing and not options.bus_costs:
        return float(len(solution.pmus))
    bought = set(solution.pmus) - set(options.existing)
    return math.fsum(options.bus_costs.get(bus, 1) for bus in bought)


def sites_of(options: PlacementOptions, solution: PlacementSolution) -> list[str]:
    """Return the substations that a plan pays for: those that it opens, and any more it lists."""
    return _opened(options, solution.pmus, solution.sites)


def devices_of(options: PlacementOptions, solution: PlacementSolution) -> list[Device]:
    """Return a plan's devices. If it gives none, each new PMU measures all its closed branches."""
    if solution.devices is not None or options.devices is None:
        return solution.devices or []
    grid, channels, circuits = options.grid, options.devices.channels, defaultdict(list)
    closed, existing = grid.branches.closed, set(options.existing)
    for ends in (grid.branches.from_bus, grid.branches.to_bus):
        for bus, branch in zip(grid.bus_ids(ends[closed]), grid.branch_ids(closed), strict=True):
            circuits[bus].append(branch)
    return [
        Device.model_construct(bus=bus, circuits=circuits[bus][first : first + channels])
        for bus in solution.pmus
        if bus not in existing
        for first in range(0, len(circuits[bus]) or 1, channels)
    ]


def _opened(options: PlacementOptions, pmus: list[str], listed: list[str] | None) -> list[str]:
    site, index = options.grid.buses.substation, options.grid.bus_index
    already = {site[index[bus]] for bus in options.existing}
    wanted = dict.fromkeys([*(site[index[bus]] for bus in pmus), *(listed or [])])
    return [name for name in wanted if name not in already]


def wired_ends(grid: Grid, devices: list[Device]) -> Flags:
    """Flag the wired branches at their `from` and `to` ends. Raises for one that is not there."""
    wired, faults = np.zeros((2, len(grid.branches)), dtype=np.bool_), []
    starts, ends = grid.branches.from_bus.tolist(), grid.branches.to_bus.tolist()
    for row, device in enumerate(devices):
        if (bus := grid.bus_index.get(device.bus)) is None:
            faults.append(Fault(("devices", row, "bus"), f"no bus `{device.bus}` is in service"))
            continue
        for place, name in enumerate(device.circuits):
            branch = grid.branch_index.get(name)
            if branch is None or bus not in (starts[branch], ends[branch]):
                message = f"no branch `{name}` in service ends at bus `{device.bus}`"
                faults.append(Fault(("devices", row, "circuits", place), message))
            else:
                wired[int(bus == ends[branch]), branch] = True
    raise_faults(faults)
    return wired
