"""The buses from which data can reach the control centre as asked, or why too few can."""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import name_some
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags
from gridwright.problems.network.graph import Graph, Sites
from gridwright.problems.network.heuristic.router import Router, prove_infeasible
from gridwright.studies.wams.corridors import Corridors
from gridwright.studies.wams.params import PARAMS


class Hosts:
    """Links have no capacity, so whether a bus can be served does not depend on the others."""

    def __init__(self, sight: Observability, corridors: Corridors, deadline: Deadline) -> None:
        self._sight, self._corridors, self._grid = sight, corridors, sight.options.grid
        self.graph = self._graph(sight.allowed)
        self.possible, self.sure = sight.allowed.copy(), sight.allowed.copy()
        """The allowed buses that are not proved to lack paths, and those known to have them."""
        router = Router(self.graph)
        # One bus at the edge of the delay limit can take all the time, and few plans need it.
        for share in (PARAMS.first_hosts_share, 1.0) if len(self.graph.sites.terminals) else ():
            failed, undecided = router.unserved(deadline, share)
            self.possible[failed] = False
            self.sure = self.possible.copy()
            self.sure[undecided] = False
            needed = len(undecided) and self._enough(self.possible) and not self._enough(self.sure)
            if deadline.spent or not needed:
                break

    def explain_infeasibility(self, deadline: Deadline) -> list[str]:
        """Say why PMUs at all `possible` buses are no plan; empty if they are one."""
        sight, ids = self._sight, self._grid.bus_ids
        if reasons := sight.explain_infeasibility():
            return reasons
        barred = sight.allowed & ~self.possible
        if (blamed := sight.existing & barred).any():
            reasons.append(f"These existing PMUs cannot be served: {name_some(ids(blamed))}.")
        if (unobserved := self._unobserved(self.possible)).any():
            helpful = np.zeros_like(unobserved)
            helpful[sight.near[np.repeat(unobserved, np.diff(sight.starts))]] = True
            blamed |= helpful & barred if (helpful & barred).any() else barred
            reasons.append(
                "These buses cannot be observed from buses whose data can reach the control centre "
                f"as asked: {name_some(ids(unobserved), 100)}. Leave them out of `observe`, or see "
                "why the buses that could observe them cannot be served."
            )
        if reasons and (proof := prove_infeasible(self._graph(blamed), deadline)):
            reasons += proof.reasons
        return reasons

    def _enough(self, pmus: Flags) -> bool:
        return not ((self._sight.existing & ~pmus).any() or self._unobserved(pmus).any())

    def _unobserved(self, pmus: Flags) -> Flags:
        return self._sight.needed & self._sight.forts(pmus, limit=1).insecure

    def _graph(self, pmus: Flags) -> Graph:
        return Graph.whole(Sites(self._corridors.network(self._grid.bus_ids(pmus))))
