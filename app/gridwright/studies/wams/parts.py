"""The study as instances of the problems that it joins. This defines it, for all who need it."""

from collections.abc import Collection
from typing import Any, TypeVar, cast

import numpy as np

from gridwright.core.schema import LARGEST, Schema
from gridwright.grid.lengths import branch_lengths
from gridwright.grid.model import Floats, Positions
from gridwright.problems.codesign.costs import corridors, fibre_costs
from gridwright.problems.network.schema import NetworkCandidate, NetworkInstance, NetworkSite
from gridwright.problems.schedule.schema import ScheduleInstance
from gridwright.studies.wams.schema import WamsInstance

Part = TypeVar("Part", bound=Schema)


def part_of(instance: WamsInstance, model: type[Part], **changes: Any) -> Part:
    """Return an instance of another problem, with the fields that it shares with the study."""
    shared = model.model_fields.keys() & WamsInstance.model_fields.keys()
    fields = {name: getattr(instance, name) for name in shared} | changes
    return cast(Part, model.model_construct(**fields))


def schedule_instance(instance: WamsInstance, pmus: list[str]) -> ScheduleInstance:
    return part_of(instance, ScheduleInstance, pmus=pmus)


class Corridors:
    """The candidate links. Of parallel circuits, fibre follows one that has it, or the shortest."""

    def __init__(self, instance: WamsInstance) -> None:
        self._instance, grid = instance, instance.grid
        lengths = branch_lengths(grid, instance.total_length_km)[0]
        preference = lengths.argsort(kind="stable").argsort().astype(np.float64)
        preference[grid.find_branches(instance.existing_fibre, ("existing_fibre",))] -= len(lengths)
        self.branch: Positions = corridors(grid, preference)
        self.one, self.other = (
            grid.branches.from_bus[self.branch],
            grid.branches.to_bus[self.branch],
        )
        self.cost: Floats = fibre_costs(instance)[self.branch]
        self._delay = (instance.delay_per_km * lengths[self.branch]).tolist()
        self._ends = list(zip(grid.bus_ids(self.one), grid.bus_ids(self.other), strict=True))
        self.index = {
            ends: row for row, (a, b) in enumerate(self._ends) for ends in ((a, b), (b, a))
        }
        """The position of a corridor, by the ids of its ends in either order."""

    def network_instance(
        self, pmus: Collection[str], cost: Floats | None = None
    ) -> NetworkInstance:
        """Return the network design for some PMUs; a solver may steer it by its own `cost`."""
        prices = np.minimum(self.cost if cost is None else cost, LARGEST).tolist()
        has_pmu = set(pmus)
        return part_of(
            self._instance,
            NetworkInstance,
            sites=[NetworkSite(id=bus, pmu=bus in has_pmu) for bus in self._instance.grid.buses.id],
            control_centres=[self._instance.control_centre],
            links=[
                NetworkCandidate.model_validate(
                    {"from": one, "to": other, "cost": price, "delay": delay}
                )
                for (one, other), price, delay in zip(self._ends, prices, self._delay, strict=True)
            ],
        )
