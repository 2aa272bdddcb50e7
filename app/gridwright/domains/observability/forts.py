"""Observability as fort covering constraints, for any solver that places PMUs.

A *fort* is a set of buses that no zero-injection inference can enter: every equation mentions none
of them or at least two. PMUs observe a bus exactly when they see each fort that holds it. So each
fort F with a needed bus gives the row `sum of has_pmu over F and its neighbours >= 1`. Without
zero injection the forts are the single buses. A bus is *secure* if it is observed in every event.

Reference: Bozeman et al., "Restricted power domination and zero forcing problems" (2019).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import name_some
from gridwright.domains.observability import fort_kernels as fk
from gridwright.domains.observability.covering import FULL, HALF, CoveringRows, Table
from gridwright.domains.observability.fort_search import Fort, FortSearch
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.domains.observability.scope import Scope
from gridwright.grid.model import Flags, Positions
from gridwright.grid.ordering import depth_first_ranks

LATE_REPAIRS = 5
"""Repairs that a solver tries past its deadline, before it makes its plan valid by `flood`."""
SMALL_FORT = 24
"""The largest fort among the initial rows. More saves rounds, but makes the rows denser."""
EFFORT_PER_BUS = 40
"""The work of one separation. More finds more forts in each round, slowly."""
JOINT_SHARE = 0.5
"""Of the time left, for one separation of `joint`. More finds more forts in each round."""
FLOOD_SHARES = (0.03, 0.2, 1.0)
FLOOD_PATIENCE = 500
"""Where each event darkens much of the grid, `flood` spreads PMUs over all of it instead."""


@dataclass(frozen=True, eq=False)
class Forts:
    """The forts that some PMUs leave unobserved."""

    rows: CoveringRows
    """Rows that the PMUs violate; empty only if every needed bus is secure."""
    members: CoveringRows
    """The buses of each row's fort."""
    keys: Positions
    """Equal for equal rows."""
    insecure: Flags
    """Every bus that is unobserved in the intact grid or in some event."""


class Observability(Scope):
    """The rows of checked options. It knows nothing of costs; all flags are by bus position.

    A plan has a PMU at each `existing` bus and none outside `allowed`. It is valid if it meets
    `initial_rows()` when these are `complete`, and in any case if `separate` finds no row.
    """

    def __init__(
        self, options: ObservabilityOptions, seed: int = 0, deadline: Deadline | None = None
    ) -> None:
        """Past the `deadline`, the slow search for `joint` stops at its first fort."""
        super().__init__(options)
        self._deadline = deadline or Deadline()
        self._rng = np.random.default_rng(seed)
        self.starts, self.near, self._can_fail = self._neighbourhoods()
        """Bus b and those that it sees are `near[starts[b] : starts[b + 1]]`."""
        self.complete = not self.zero.any()
        """Whether `initial_rows()` are all the rows."""
        joint = options.zero_injection == "joint" and not self.complete
        self._joint = FortSearch(self, seed) if joint else None
        hosts = [[bus] for bus in np.flatnonzero(self.required).tolist()]
        hosts += self.ends[:, self.required_branches].T.tolist()
        self.required_rows = CoveringRows.of([dict.fromkeys(h, FULL) for h in hosts], self.size)
        """The rows of `required` and then of `required_branches`, which are no fort's."""

    def initial_rows(self) -> CoveringRows:
        """Return the rows of single buses and small forts, then `required_rows`."""
        if self.complete:
            weights = np.where(self._can_fail | self.options.survive_pmu_loss, HALF, FULL)
            rows = CoveringRows(self.starts, self.near, weights, self.size)
            rows = rows if self.needed.all() else rows.select(self.needed)
        else:
            rows = _distinct(self.forts(np.zeros(self.size, dtype=np.bool_), limit=SMALL_FORT))
            # The end of a radial line is a fort by itself while that line is out.
            cut_off = np.bincount(self._links[:, :2].ravel(), minlength=self.size) > 0
            ends = np.flatnonzero(cut_off & self.needed & (np.diff(self.starts) == 2))
            starts, weights = np.arange(len(ends) + 1), np.full_like(ends, FULL)
            rows = rows.join(CoveringRows(starts, ends, weights, self.size))
        return rows.join(self.required_rows) if len(self.required_rows) else rows

    def separate(self, has_pmu: Flags) -> CoveringRows:
        """Return valid rows that the PMUs violate, from all events; none if the plan is valid.

        Each call draws other forts. It takes about linear time.
        """
        unmet = self.required_rows.select(~self.required_rows.met(has_pmu))
        return _distinct(self.forts(has_pmu, patience=0)).join(unmet)

    def forts(
        self,
        has_pmu: Flags,
        *,
        each_bus: bool = False,
        limit: int | None = None,
        needed: Flags | None = None,
        patience: int | None = None,
    ) -> Forts:
        """Find small unobserved forts that hold a `needed` bus, of at most `limit` buses.

        They are minimal; or with `each_bus`, enough to hold every insecure needed bus. A plan that
        fails is given up after `patience` more effort for each bus, and all are called insecure.
        """
        needed = self.needed if needed is None else needed
        if not self._joint:
            return self._by_kernel(has_pmu, needed, each_bus, limit, patience)
        singly = self._by_kernel(has_pmu, np.ones_like(needed), each_bus, 1, 0)
        if not singly.insecure.any():
            return singly
        allowed, patient = self._deadline.part(share=JOINT_SHARE), patience is None
        found = self._joint.find(
            has_pmu, needed, each_bus=each_bus, limit=limit, deadline=allowed, patient=patient
        )
        return self._rows_of(*found)

    def _by_kernel(
        self, has_pmu: Flags, needed: Flags, each_bus: bool, limit: int | None, patience: int | None
    ) -> Forts:
        buses, size = self.bus_records(), self.size
        buses["needed"] = needed
        search = np.zeros(1, fk.SEARCH)
        search["random"], search["pmu_loss"] = (
            self._rng.integers(2**62),
            self.options.survive_pmu_loss,
        )
        search["each_bus"], search["limit"] = each_bus, limit or size
        search["effort"] = -1 if limit == 1 else EFFORT_PER_BUS * size + 20_000
        search["patience"] = 2**62 if patience is None else patience * size
        out = np.empty((6, 4 * len(self.near) + 20_000), dtype=np.int64)
        out[:, 0] = 0
        grid = buses, self.near32.copy(), self.near32, self._can_fail, self._links
        has_pmu = np.ascontiguousarray(has_pmu, dtype=np.bool_)
        fk.find_forts(grid, has_pmu, np.empty(size + 2, fk.LISTS), search, tuple(out))
        count = search["rows"][0]
        starts, fort_starts = out[[0, 3], : count + 1]
        (columns, weights), members = (
            out[1:3, : starts[-1]].copy(),
            out[4, : fort_starts[-1]].copy(),
        )
        rows = CoveringRows(starts, columns, weights, size)
        forts = CoveringRows(fort_starts, members, np.full_like(members, FULL), size)
        return Forts(rows, forts, out[5, :count].copy(), buses["insecure"] > 0)

    def bus_records(self) -> Table:
        """Return the kernels' records of the grid without a PMU."""
        buses = self._buses.copy().view(fk.BUS)
        buses["needed"] = self.needed
        return buses

    def flood(self, chosen: Flags, allowed: Flags) -> Flags:
        """Make a plan valid in a few passes, at any cost; PMUs at all `allowed` buses must do.

        Each pass gives PMUs to a larger share of the buses that see an insecure one. With all of
        them, every fort has all that it can have.
        """
        chosen, unmet = chosen.copy(), self.required_rows.select(~self.required_rows.met(chosen))
        chosen[unmet.columns] |= allowed[unmet.columns]
        for share in FLOOD_SHARES:
            insecure = self.forts(chosen, limit=1, patience=FLOOD_PATIENCE).insecure
            if not (insecure & self.needed).any():
                return chosen
            chosen |= self._observers(insecure) & allowed & (self._rng.random(self.size) < share)
        return allowed.copy() if len(self.separate(chosen)) else chosen

    def explain_infeasibility(self, allowed: Flags | None = None) -> list[str]:
        """Say which buses no plan observes, and why; empty if PMUs at all `allowed` buses do."""
        allowed = self.allowed if allowed is None else allowed
        if self.complete and self.initial_rows().met(allowed).all():
            return []
        reasons = self._unmet_requirements(allowed)
        unexplained = self.needed & self.forts(allowed, limit=1).insecure
        if not unexplained.any():
            return reasons
        no_outage: dict[str, object] = {"branch_outages": None}
        intact = no_outage | {"survive_pmu_loss": False}
        for changes, cause in (
            (intact, "cannot be observed, as no bus that sees them can take a PMU"),
            (no_outage, "are lost when one PMU fails, as only one PMU can serve them"),
            ({}, "are lost in an outage, as the PMUs that can serve them depend on one branch"),
        ):
            milder = Observability(self.options.model_copy(update=changes))
            blamed = unexplained & milder.forts(allowed, limit=1).insecure
            unexplained &= ~blamed
            if blamed.any():
                reasons.append(self._blame(blamed, cause, allowed))
        return reasons

    def _unmet_requirements(self, allowed: Flags) -> list[str]:
        grid, branches = self.options.grid, self.required_branches
        unmet = {
            "These buses of `required` cannot take a PMU": grid.bus_ids(self.required & ~allowed),
            "Neither end of these `required_branches` can take a PMU": grid.branch_ids(
                branches[~allowed[self.ends[:, branches]].any(axis=0)]
            ),
        }
        remedy = "Leave them out, or allow PMUs there"
        return [f"{why}: {name_some(ids, 100)}. {remedy}." for why, ids in unmet.items() if ids]

    def _blame(self, buses: Flags, cause: str, allowed: Flags) -> str:
        grid = self.options.grid
        remedy = "Leave them out of `observe`"
        if barred := grid.bus_ids(self._observers(buses) & ~allowed):
            remedy += f", or allow PMUs at some of these buses: {name_some(barred)}"
        elif self.options.survive_pmu_loss:
            remedy += ", or drop `survive_pmu_loss`: they have no neighbour"
        return f"These buses {cause}: {name_some(grid.bus_ids(buses), 100)}. {remedy}."

    def _observers(self, buses: Flags) -> Flags:
        """Flag the buses whose PMU would see any of these."""
        return np.bincount(self.near[np.repeat(buses, np.diff(self.starts))], None, self.size) > 0

    def _rows_of(self, forts: list[Fort], insecure: Flags) -> Forts:
        """Weigh each PMU that sees a fort as the kernel does: half if one event takes its view."""
        rows = []
        for buses, outage in forts:
            weight = HALF if self.options.survive_pmu_loss and not outage else FULL
            row = dict.fromkeys(buses, weight)
            for bus, branches in self.observers(buses, outage).items():
                cut = not outage and any(o >= set(branches) for o in self.plain_outages(branches))
                row[bus] = HALF if cut else weight
            rows.append(row)
        members = CoveringRows.of([dict.fromkeys(fort.buses, FULL) for fort in forts], self.size)
        keys = np.array([hash(frozenset(row.items())) for row in rows], np.int64)
        return Forts(CoveringRows.of(rows, self.size), members, keys, insecure)

    def _neighbourhoods(self) -> tuple[Positions, Positions, Flags]:
        """Return each bus with its neighbours, and which of these links one outage can cut."""
        grid, size, outages = self.options.grid, self.size, self.options.branch_outages
        closed = self.telling
        a, b = grid.branches.from_bus, grid.branches.to_bus
        forward, backward = a * size + b, b * size + a
        keys = np.concatenate([forward[closed], backward[closed], np.arange(size) * (size + 1)])
        keys, circuits = np.unique(keys, return_counts=True)
        bus, near = np.divmod(keys, size)
        can_fail = np.zeros(len(keys), dtype=np.bool_)
        if outages == "all":
            can_fail = (circuits == 1) & (bus != near)
        elif outages:
            named = np.zeros_like(closed)
            named[[grid.branch_index[entry] for entry in outages if isinstance(entry, str)]] = True
            named &= closed
            pairs = [[grid.bus_index[end] for end in e] for e in outages if isinstance(e, tuple)]
            can_fail = (circuits == 1) & np.isin(keys, [forward[named], backward[named]])
            can_fail |= np.isin(keys, [(p * size + q, q * size + p) for p, q in pairs])
        return np.concatenate([[0], np.cumsum(np.bincount(bus))]), near, can_fail

    @cached_property
    def near32(self) -> Table:
        return self.near.astype(np.int32)

    @cached_property
    def _links(self) -> Positions:
        """The buses of each link that can fail, and its places in `near`; neighbours in turn."""
        if not self._can_fail.any():
            return np.zeros((0, 4), np.int64)
        bus = np.repeat(np.arange(self.size), np.diff(self.starts))
        here = np.flatnonzero(self._can_fail & (bus < self.near))
        rank = depth_first_ranks(self.starts, self.near)
        here = here[np.argsort(np.maximum(rank[bus[here]], rank[self.near[here]]), kind="stable")]
        a, b = bus[here], self.near[here]
        there = np.searchsorted(bus * self.size + self.near, b * self.size + a)
        return np.column_stack([a, b, here, there])

    @cached_property
    def _buses(self) -> Table:
        """The kernel's records, as plain integers, which numpy copies far faster."""
        buses = np.zeros(self.size, fk.BUS)
        rule = fk.KIRCHHOFF if self.options.zero_injection == "kirchhoff" else fk.PROPAGATION
        buses["begin"], buses["end"] = self.starts[:-1], self.starts[1:]
        buses["rule"] = rule * (self._joint.regular if self._joint else self.zero)
        buses["unknown"], buses["inferred"] = 1, -1
        buses["unknowns"] = np.diff(self.starts)
        buses["which"] = np.bitwise_xor.reduceat(self.near, self.starts[:-1])
        return buses.view(np.int32)


def _distinct(forts: Forts) -> CoveringRows:
    first = np.zeros(len(forts.rows), dtype=np.bool_)
    first[np.unique(forts.keys, return_index=True)[1]] = True
    return forts.rows.select(first)
