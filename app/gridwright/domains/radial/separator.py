"""The rows of the model that are too many to list, found by checking each integer point.

A plan that breaks a limit is cut off by a no-good cut (Balas and Jeroslow, "Canonical cuts on the
unit hypercube", 1972), which excludes only plans that surely break it too.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.core.gap import SOLVER_TOLERANCE
from gridwright.domains.radial.schema import PartitionInstance
from gridwright.domains.radial.setting import SLACK, Setting, is_monotone, voltage_range
from gridwright.grid.model import Flags
from gridwright.grid.power_flow import Flow, radial_power_flow
from gridwright.kernels.union_find import components


class Separator:
    """Reads the values that the model's variables hold."""

    def __init__(self, model: Any, instance: PartitionInstance, setting: Setting) -> None:
        self._m, self._instance, self._grid = model, instance, instance.grid
        self._capacity, self._monotone = setting.capacity, is_monotone(instance.grid)
        self._sources = np.flatnonzero(~np.isnan(setting.capacity))
        branches = self._grid.branches
        self.can_bound_losses = not ((branches.r_pu < 0) | (branches.g_pu < 0)).any()
        self.diverged_kw = 1e4 * (instance.loads().sum() + 1)
        """Stands for the losses of a plan whose power flow does not converge."""

    def closed(self) -> Flags:
        return np.array([variable.value > 0.5 for variable in self._m.closed.values()], bool)

    def limit_rows(self) -> Iterator[Any]:
        """Yield the rows that the point violates; if there is none, it is a valid plan."""
        m, grid, (low, high) = self._m, self._grid, voltage_range(self._instance)
        if loops := list(self._subtour_rows()):
            yield from loops
            return
        voltage = grid.buses.voltage_pu
        if ((voltage < low) | (voltage > high))[self._sources].any():
            yield False
        if self._instance.voltage_limits_pu:
            if (flow := self._power_flow()) is None:
                yield self._changes(list(m.buses), monotone=False) >= 1
                return
            voltage = flow.voltage_pu
        for source in self._sources.tolist():
            buses, power = self._tree(source)
            broken = self._instance.loads()[buses].sum() > self._capacity[source] * (1 + SLACK)
            broken |= ((voltage[buses] < low) | (voltage[buses] > high)).any()
            for arc, carried in power.items():
                if abs(carried) > (rating := grid.branches.rating_mva[arc[0]] * (1 + SLACK)):
                    broken = True
                    yield self._projection(arc, carried / abs(carried)) <= rating * m.feeds[arc]
            if broken:
                # A source holds its voltage, so what other trees do cannot mend this one.
                yield self._changes(buses, self._monotone) >= 1

    def losses_kw(self) -> float:
        flow = self._power_flow()
        return self.diverged_kw if flow is None else 1e3 * flow.losses_mw

    def loss_rows(self, losses_kw: float) -> Iterator[Any]:
        """Yield an optimality cut (Laporte and Louveaux, 1993) if the point understates its losses.

        On a monotone grid, tangents to r |S|² / V² at the highest voltage bound other plans' too.
        """
        m, grid = self._m, self._grid
        if m.losses_kw.value >= losses_kw - SOLVER_TOLERANCE * (1 + losses_kw):
            return
        yield m.losses_kw >= losses_kw * (1 - self._changes(list(m.buses), self._monotone))
        highest = grid.buses.voltage_pu[self._sources].max()
        kw_per_mva2 = 1e3 * np.nan_to_num(grid.branches.r_pu) / grid.base_mva / highest**2
        for source in self._sources.tolist() if self._monotone else ():
            for arc, carried in self._tree(source)[1].items():
                tangent = 2 * self._projection(arc, carried) - abs(carried) ** 2 * m.feeds[arc]
                yield m.arc_loss_kw[arc] >= kw_per_mva2[arc[0]] * tangent

    def _subtour_rows(self) -> Iterator[Any]:
        """A loop without load can feed itself. None of it is served unless an arc enters it."""
        m, branches, closed = self._m, self._grid.branches, self.closed()
        island = components(len(m.buses), branches.from_bus[closed], branches.to_bus[closed])
        cut_off = np.flatnonzero(~np.isin(island, island[self._sources])).tolist()
        for label, bus in {island[v]: v for v in cut_off if m.served[v].value > 0.5}.items():
            entering = [arc for arc in m.arcs if island[arc[1]] == label != island[m.tail[arc]]]
            yield sum(m.feeds[arc] for arc in entering) >= m.served[bus]

    def _tree(self, source: int) -> tuple[list[int], dict[tuple[int, int], complex]]:
        """Return the buses that a source feeds, and the P + jQ behind each arc to them."""
        m, buses, arcs = self._m, [source], []
        for bus in buses:
            arcs += (onward := [arc for arc in m.out_of[bus] if m.feeds[arc].value > 0.5])
            buses += [head for _, head in onward]
        behind = self._instance.loads() + 1j * self._grid.buses.load_mvar
        for arc in reversed(arcs):
            behind[m.tail[arc]] += behind[arc[1]]
        return buses, {arc: complex(behind[arc[1]]) for arc in arcs}

    def _changes(self, buses: list[int], monotone: bool) -> Any:
        """Count the arcs out of these buses that differ from the point; or only those given up."""
        feeds = [self._m.feeds[arc] for bus in buses for arc in self._m.out_of[bus]]
        return sum(1 - feed if feed.value > 0.5 else 0 if monotone else feed for feed in feeds)

    def _projection(self, arc: tuple[int, int], onto: complex) -> Any:
        return onto.real * self._m.flow["mw", arc] + onto.imag * self._m.flow["mvar", arc]

    def _power_flow(self) -> Flow | None:
        grid, live = self._grid, np.array([branch() > 0.5 for branch in self._m.live.values()])
        if not len(self._sources):
            return Flow(grid.buses.voltage_pu, 0.0)
        loads = self._instance.loads(), grid.buses.load_mvar
        return radial_power_flow(grid, live, self._sources, *loads)
