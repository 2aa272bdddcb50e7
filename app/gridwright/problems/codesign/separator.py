"""The model's rows that are too many to list. Maximum flows find the violated cuts."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridwright.core.run import Run
from gridwright.domains.observability.covering import FULL
from gridwright.domains.observability.forts import Observability
from gridwright.domains.observability.separator import fort_rows
from gridwright.kernels.min_cut import flow_network, violated_cuts
from gridwright.problems.codesign.schema import CodesignInstance


def forts_and_cuts(
    model: Any, instance: CodesignInstance, arcs: list[Any], demand: Any, run: Run[Any]
) -> Callable[[], Iterator[Any]]:
    """Return the separator. `arcs` are (tail, head, capacity), and the root is the tail None.

    The arcs that enter a set of sites must carry the `demand` of each site in it. They must also
    carry what a covering row lacks from its PMUs outside the set, which gives a far better bound.
    """
    rows, root = Observability(instance, run.seed).initial_rows().tightened(), len(demand)
    needs = [*demand.values(), 0, *[1] * len(rows)]  # Of the sites, the root, and the rows.
    arcs = [(root if tail is None else tail, head, capacity) for tail, head, capacity in arcs]
    members = zip(rows.columns.tolist(), rows.row_of.tolist(), rows.weights.tolist(), strict=True)
    for bus, row, weight in members:
        arcs.append((model.site_of[bus], root + 1 + row, weight / FULL * model.has_pmu[bus]))
    backwards, forts = [arc[1::-1] for arc in arcs], fort_rows(model, instance, run.seed)

    def root_reaches() -> Iterator[Any]:
        capacities = [(max(pyo.value(capacity), 0), -1) for _, _, capacity in arcs]
        network = flow_network(backwards, capacities, np.arange(len(needs)) == root)
        wanted = np.array([pyo.value(need) for need in needs]) - 1e-3
        nodes = np.argsort(-wanted, kind="stable")
        cuts = violated_cuts(
            network, nodes, wanted[nodes], run.deadline, nested=3, overlapping=True
        )
        for cut, node in enumerate(nodes[cuts.source]):
            entering = cuts.arcs[cuts.arc_start[cut] : cuts.arc_start[cut + 1]] // 2
            yield sum(arcs[arc][2] for arc in entering) >= needs[node]

    return lambda: chain(forts(), root_reaches())
