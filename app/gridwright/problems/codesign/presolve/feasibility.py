"""The island in which a plan must lie, or the reasons why no plan exists."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gridwright.core.errors import name_some
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags, Positions
from gridwright.problems.codesign.schema import CodesignInstance

ISLANDS_LISTED = 20


@dataclass(frozen=True)
class Scope:
    """Fibre may follow any branch in service, so an island here ignores open switches.

    A PMU helps only buses of its own island. So a plan exists exactly when all that is asked for
    lies in one island, and PMUs at all of its allowed buses observe what they must.
    """

    observability: Observability
    island: Flags
    pinned: Flags
    """The existing PMUs and the control centre."""
    reasons: list[str]
    """Empty if a plan exists."""

    @property
    def allowed(self) -> Flags:
        return self.observability.allowed & self.island


def find_scope(instance: CodesignInstance, seed: int) -> Scope:
    grid, observability = instance.grid, Observability(instance, seed)
    pinned = observability.existing.copy()
    if instance.control_centre is not None:
        pinned[grid.bus_index[instance.control_centre]] = True
    ends, size = (grid.branches.from_bus, grid.branches.to_bus), len(pinned)
    links = csr_array((np.ones(len(grid.branches)), ends), shape=(size, size))
    label = connected_components(links, directed=False)[1]
    wanted = np.unique(label[pinned | observability.needed])
    reasons = _name_islands(instance, observability, label, wanted) if len(wanted) > 1 else []
    reasons += observability.explain_infeasibility()
    return Scope(observability, label == (wanted[0] if len(wanted) else -1), pinned, reasons)


def _name_islands(
    instance: CodesignInstance, observability: Observability, label: Positions, wanted: Positions
) -> list[str]:
    grid, centre = instance.grid, instance.control_centre
    reasons = [
        f"One fibre tree cannot serve {len(wanted)} islands that no branch in service joins. Keep "
        "`observe`, `existing` and `control_centre` to one island, or add a branch between them."
    ]
    by_size = wanted[np.argsort(-np.bincount(label)[wanted], kind="stable")]
    for number, island in enumerate(by_size[:ISLANDS_LISTED], start=1):
        inside = label == island
        contents = {
            "buses to observe": observability.needed[inside].any(),
            "existing PMUs": observability.existing[inside].any(),
            "the control centre": centre is not None and inside[grid.bus_index[centre]],
        }
        held = " and ".join(name for name, present in contents.items() if present)
        reasons.append(f"Island {number} holds {held}: {name_some(grid.bus_ids(inside))}")
    if len(wanted) > ISLANDS_LISTED:
        reasons.append(f"{len(wanted) - ISLANDS_LISTED} smaller islands are not listed.")
    return reasons
