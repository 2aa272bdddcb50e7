"""Finds the island in which a plan must lie, or the reasons why no plan exists.

A PMU helps only buses of its own island. So a plan exists exactly when all that is asked for lies
in one island, and PMUs at all of its allowed buses observe what they must.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gridwright.core.errors import name_some
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Positions
from gridwright.problems.codesign.schema import CodesignInstance
from gridwright.problems.codesign.sites import SiteMap

ISLANDS_LISTED = 20


class Feasibility:
    """Fibre may follow any branch in service, so an island here ignores open switches."""

    def __init__(self, instance: CodesignInstance, seed: int) -> None:
        grid = self.grid = instance.grid
        observability = self.observability = Observability(instance, seed)
        self._centre = np.zeros(len(grid.buses), dtype=np.bool_)
        if instance.control_centre is not None:
            self._centre[grid.bus_index[instance.control_centre]] = True
        self.terminals = observability.existing | self._centre
        """The buses that the tree must reach."""
        sites = SiteMap(instance)
        links = csr_array((np.ones(len(sites.ends)), tuple(sites.ends.T)), shape=(len(sites),) * 2)
        label = connected_components(links, directed=False)[1][sites.of_bus]
        self._required, needed = observability.required.copy(), observability.needed
        self._required[grid.branches.from_bus[observability.required_branches]] = True
        if instance.zero_injection == "joint":  # Its equations may settle an island without a PMU.
            needed = needed & observability.forts(np.zeros_like(needed), limit=1).insecure
        wanted = np.unique(label[self.terminals | needed | self._required])
        self.island = np.isin(label, wanted)
        self.reasons = self._name_islands(label, wanted) if len(wanted) > 1 else []
        """Empty if a plan exists."""
        self.reasons += observability.explain_infeasibility()

    def _name_islands(self, label: Positions, wanted: Positions) -> list[str]:
        reasons = [
            f"One fibre tree cannot serve {len(wanted)} islands that no branch in service joins. "
            "Keep `observe`, `existing`, `required` and `control_centre` to one island, or add a "
            "branch between them."
        ]
        contents = {
            "buses to observe": self.observability.needed,
            "existing PMUs": self.observability.existing,
            "required PMUs or branches": self._required,
            "the control centre": self._centre,
        }
        by_size = wanted[np.argsort(-np.bincount(label)[wanted], kind="stable")]
        for number, island in enumerate(by_size[:ISLANDS_LISTED], start=1):
            inside = label == island
            held = " and ".join(name for name, buses in contents.items() if buses[inside].any())
            reasons.append(f"Island {number} holds {held}: {name_some(self.grid.bus_ids(inside))}")
        if len(wanted) > ISLANDS_LISTED:
            reasons.append(f"{len(wanted) - ISLANDS_LISTED} smaller islands are not listed.")
        return reasons
