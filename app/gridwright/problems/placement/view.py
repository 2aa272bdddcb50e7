"""A placement as people see it: the PMUs and their devices, and what each of them sees."""

from collections import defaultdict

import numpy as np

from gridwright.core.bill import Line, bill_table, bought, by_price, reused
from gridwright.core.view import Fact, Style, Table, View, columns
from gridwright.domains.grid_view import titled
from gridwright.domains.observability.view import ObservabilityView
from gridwright.grid.model import Grid
from gridwright.problems.placement.schema import (
    Device,
    PlacementInstance,
    PlacementOptions,
    PlacementSolution,
)
from gridwright.problems.placement.verify import cost_of, devices_of, sites_of, wired_ends

MEASURED = Style(label="Measured by a PMU", colour="#6fa8dc", size=1.4)


def describe(instance: PlacementInstance, solution: PlacementSolution) -> View:
    grid, devices = instance.grid, devices_of(instance, solution)
    wired = wired_ends(grid, devices) if instance.devices else None
    parts = ObservabilityView(instance, solution.pmus, solution.analysis, wired)
    facts, measured = parts.facts(), parts.measured.any(axis=0)
    objective = "Cost of new PMUs" if instance.bus_costs else "New PMUs"
    costs, tables = _pmu_costs(instance, solution), []
    by_bus: dict[str, list[int | str | None]] = {}
    if instance.devices:
        objective, tables = "Cost", [_device_table(grid, devices, solution.pmus)]
        by_bus = _device_columns(grid, devices)
        facts[1:1] = [
            Fact(label="Substations opened", value=len(sites_of(instance, solution))),
            Fact(label="Devices", value=len(devices)),
        ]
    if instance.budget is not None:
        objective = "Buses kept observed"
        facts += [
            Fact(label="Spent", value=cost_of(instance, solution)),
            Fact(label="Budget", value=instance.budget),
        ]
    by_pmu = {key: [values[bus] for bus in parts.pmus.tolist()] for key, values in by_bus.items()}
    return View(
        title=titled("PMU placement", grid),
        objective=objective,
        facts=facts,
        tables=[
            parts.pmu_table(costs, **by_pmu),
            *tables,
            parts.bus_table(),
            *parts.audit_tables(),
            bill_table(_bill(instance, solution)),
        ],
        map=parts.map(
            branch_layers=[(MEASURED, measured)],
            branch_columns={"measured": measured} if instance.devices else None,
            bus_columns=by_bus,
        ),
    )


def _bill(options: PlacementOptions, solution: PlacementSolution) -> list[Line]:
    existing = reused("PMU", len(options.existing))
    if (prices := options.devices) is None:
        new = {*solution.pmus} - {*options.existing}
        return [*by_price("PMU", [options.bus_costs.get(bus, 1.0) for bus in new]), existing]
    sites = [prices.site_costs.get(site, prices.site_cost) for site in sites_of(options, solution)]
    device = f"Device with {prices.channels} channel{'s' * (prices.channels > 1)}"
    count = len(devices_of(options, solution))
    return [*by_price("Substation", sites), bought(device, count, prices.device_cost), existing]


def _pmu_costs(options: PlacementOptions, solution: PlacementSolution) -> list[float]:
    """Return each PMU's cost. The first in a substation bears that of opening it."""
    if (prices := options.devices) is None:
        costs = options.bus_costs | dict.fromkeys(options.existing, 0.0)
        return [costs.get(bus, 1.0) for bus in solution.pmus]
    grid, costs = options.grid, dict.fromkeys(solution.pmus, 0.0)
    unpaid = {s: prices.site_costs.get(s, prices.site_cost) for s in sites_of(options, solution)}
    for device in devices_of(options, solution):
        site = grid.buses.substation[grid.bus_index[device.bus]]
        costs[device.bus] += prices.device_cost + unpaid.pop(site, 0.0)
    return list(costs.values())


def _circuits(grid: Grid, device: Device) -> str:
    """Name each circuit of a device, and the bus that it goes to."""
    branches, here, named = grid.branches, grid.bus_index[device.bus], []
    for row in map(grid.branch_index.__getitem__, device.circuits):
        far = branches.from_bus[row] + branches.to_bus[row] - here
        circuit = _named(branches.id[row], branches.name[row])
        named.append(f"{circuit} to bus {_named(grid.buses.id[far], grid.buses.name[far])}")
    return ", ".join(named) or "voltage only"


def _named(label: str, name: str | None) -> str:
    return f"{label} ({name})" if name and name != label else label


def _device_columns(grid: Grid, devices: list[Device]) -> dict[str, list[int | str | None]]:
    """Return for each bus of the grid its number of devices, and their circuits."""
    at: dict[str, list[str]] = defaultdict(list)
    for device in devices:
        at[device.bus].append(f"device {len(at[device.bus]) + 1}: {_circuits(grid, device)}")
    return {
        "devices": [len(at.get(bus, ())) or None for bus in grid.buses.id],
        "circuits": [" | ".join(at.get(bus, ())) or None for bus in grid.buses.id],
    }


def _device_table(grid: Grid, devices: list[Device], pmus: list[str]) -> Table:
    buses = [grid.bus_index[device.bus] for device in devices]
    listed = columns(
        device=np.arange(len(devices)) + 1,
        substation=[grid.buses.substation[bus] for bus in buses],
        bus=[device.bus for device in devices],
        name=[grid.buses.name[bus] for bus in buses],
        channels_used=[len(device.circuits) for device in devices],
        circuits=[_circuits(grid, device) for device in devices],
    )
    place = {bus: row for row, bus in enumerate(pmus)}
    return Table(title="Devices", columns=listed, highlight=[place[d.bus] for d in devices])
