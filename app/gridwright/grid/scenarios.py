"""Scenarios: the same grid with other loads and generation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import ConfigDict, Field

from gridwright.core.errors import Fault, Location, raise_faults
from gridwright.core.schema import STRICT, Label, NonNegative, Number, Schema
from gridwright.grid.model import Buses, Flags, Floats, Grid
from gridwright.grid.nodes import node_amounts

MOST_SCENARIOS = 1000
AMOUNTS = ("load_mw", "load_mvar", "generation_mw", "generation_mvar")
BY_BUS = AMOUNTS[:3]
"""The amounts that a scenario can give bus by bus."""


class Scenario(Schema):
    """The loads and the generation for some hours. What it leaves out is as in the grid."""

    model_config = STRICT | ConfigDict(frozen=True)

    name: Label | None = None
    """Default: its position, from "0"."""
    hours: NonNegative = 1.0
    """How long it lasts. With 0 the limits must hold in it, but it counts in no mean or sum."""
    load_scale: NonNegative = 1.0
    """Multiplies every bus's `load_mw` and `load_mvar`."""
    generation_scale: NonNegative = 1.0
    """Multiplies every bus's `generation_mw` and `generation_mvar`."""
    load_mw: dict[Label, Number] = Field(default_factory=dict)
    """Bus id to its load in MW, in place of the scaled one."""
    load_mvar: dict[Label, Number] = Field(default_factory=dict)
    """Bus id to its load in Mvar, in place of the scaled one."""
    generation_mw: dict[Label, Number] = Field(default_factory=dict)
    """Bus id to its generation in MW, in place of the scaled one."""


def check_scenario(grid: Grid, scenario: Scenario, loc: Location) -> None:
    """Raise `InvalidInput` under `loc` for an id or an amount that the grid cannot take."""
    faults, nodes = [], set(grid.nodes.id)
    for name in BY_BUS:
        given, own = getattr(scenario, name), getattr(grid.buses, name)
        faults += [
            Fault((*loc, name, bus), f"no bus `{bus}` is in service")
            for bus in given
            if bus not in grid.bus_index and bus not in nodes
        ]
        if grid.opendss_script and not faults:
            faults += [
                Fault((*loc, name, bus), "the OpenDSS circuit has none here that could be scaled")
                for bus, amount in given.items()
                if amount and not own[grid.bus_index[bus]]
            ]
    raise_faults(faults)


def scenario_grid(grid: Grid, scenario: Scenario) -> Grid:
    """Return the grid with a scenario's amounts. It shares every other column."""
    buses, nodes = {}, {}
    for name in AMOUNTS:
        scale = scenario.load_scale if name.startswith("load") else scenario.generation_scale
        buses[name] = scale * getattr(grid.buses, name)
        nodes[name] = scale * getattr(grid.nodes, name)
        if given := getattr(scenario, name, None):
            _override(grid, given, buses[name], nodes[name])
    return replace(
        grid,
        buses=replace(grid.buses, **buses),
        nodes=replace(grid.nodes, **nodes),
        script_buses=_script_buses(grid),
    )


def _script_buses(grid: Grid) -> Buses | None:
    return (grid.script_buses or grid.buses) if grid.opendss_script else None


def _override(grid: Grid, given: Mapping[str, float], buses: Floats, nodes: Floats) -> None:
    """A bus often shares its id with one of its nodes. It means that one if another is named."""
    index, bus_of = grid.bus_index, grid.nodes.bus.tolist()
    named = {node: at for at, node in enumerate(grid.nodes.id) if node in given}
    by_node = {bus_of[at] for node, at in named.items() if node not in index}
    named = {node: at for node, at in named.items() if bus_of[at] in by_node}
    whole = [bus for bus in given if bus not in named and bus in index]
    buses[[index[bus] for bus in whole]] = [given[bus] for bus in whole]
    if named:
        nodes[:] = node_amounts(grid, buses, nodes)[-len(nodes) :]
        nodes[list(named.values())] = [given[node] for node in named]
        summed = list(by_node)
        buses[summed] = np.bincount(grid.nodes.bus, nodes)[summed]


@dataclass(frozen=True, eq=False)
class Demand:
    """The amounts at the buses of `split_buses(grid)`, with a row for each scenario."""

    weights: Floats
    """Each scenario's share of the hours."""
    load_mw: Floats
    load_mvar: Floats
    generation_mw: Floats
    generation_mvar: Floats

    @classmethod
    def of(cls, grid: Grid) -> Self:
        """Return the amounts of a grid's buses, as one scenario."""
        return cls(np.ones(1), *(getattr(grid.buses, name)[None] for name in AMOUNTS))

    def __len__(self) -> int:
        return len(self.weights)

    def at(self, buses: Flags) -> Self:
        return type(self)(self.weights, *(getattr(self, name)[:, buses] for name in AMOUNTS))

    def grid(self, nodes: Grid, row: int) -> Grid:
        """Return `nodes`, which `split_buses` gave, with one scenario's amounts."""
        if all(np.array_equal(getattr(self, x)[row], getattr(nodes.buses, x)) for x in AMOUNTS):
            return nodes
        buses = replace(nodes.buses, **{name: getattr(self, name)[row] for name in AMOUNTS})
        return replace(nodes, buses=buses, script_buses=_script_buses(nodes))


class Timeline:
    """A grid in each of its scenarios. Without any, it is in one, whose name is None."""

    def __init__(self, grid: Grid, scenarios: Sequence[Scenario]) -> None:
        self.grid, self.scenarios = grid, list(scenarios)
        self.grids = {one.name: scenario_grid(grid, one) for one in scenarios} or {None: grid}
        hours = np.array([one.hours for one in scenarios] or [1.0])
        self._weights = hours / hours.sum()

    @cached_property
    def mean_load(self) -> Floats:
        """The MW of each bus, where a negative load counts as zero."""
        loads = np.maximum([one.buses.load_mw for one in self.grids.values()], 0.0)
        return np.asarray(self._weights @ loads)

    @cached_property
    def demand(self) -> Demand:
        def at_nodes(grid: Grid, name: str) -> Floats:
            return node_amounts(grid, getattr(grid.buses, name), getattr(grid.nodes, name))

        rows = ([at_nodes(one, name) for one in self.grids.values()] for name in AMOUNTS)
        return Demand(self._weights, *map(np.array, rows))


_last: list[Timeline] = []


def timeline(grid: Grid, scenarios: list[Scenario]) -> Timeline:
    """Return the timeline. The last one is kept, as a solve or a study asks for it often."""
    if not scenarios:
        return Timeline(grid, scenarios)
    for known in _last:
        if known.grid is grid and known.scenarios == scenarios:
            return known
    _last[:] = [made := Timeline(grid, scenarios)]
    return made
