"""The solvers' one definition of a valid state: radial on every phase, and within its limits."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridwright.domains.radial.network import Network, Trees
from gridwright.domains.radial.schema import PartitionInstance
from gridwright.grid.flow.lossless import loads_carried
from gridwright.grid.flow.scenarios import ScenarioFlows
from gridwright.grid.flow.state import Flows
from gridwright.grid.model import Flags, Floats, Positions

# The shares by which a load and a current may pass their limits, and the p.u. by which a voltage
# may. They are half of what the verifier allows, so that no rounding makes it reject a plan.
SLACK = 5e-10
CURRENT_SLACK = 5e-7
VOLTAGE_SLACK_PU = 5e-8
# How much worse a tolerated breach may get: a share of the limit, and p.u.
TOLERATED_SHARE = 0.01
TOLERATED_PU = 0.005
DIVERGED = 1e100
"""The losses of a state whose power flow does not converge."""
AT_BRANCHES = ("rating", "current", "loop")
_LIMITS = ("capacity", "rating", "current", "low_voltage", "high_voltage")
IN_A_SCENARIO = (*_LIMITS, "no_convergence")


class Broken(NamedTuple):
    """A rule that a state breaks."""

    limit: str
    """As in `DarkArea`."""
    at: int = -1
    """A branch for the limits `AT_BRANCHES`, otherwise a bus; -1 if it is at neither."""
    value: float = np.inf
    allowed: float = 1.0
    scenario: int = 0

    @property
    def excess(self) -> float:
        """By what share of the limit; for a voltage, of the limit's distance from 1 p.u."""
        room = max(abs(self.allowed - 1), 0.01) if "voltage" in self.limit else self.allowed
        return abs(self.value - self.allowed) / max(room, 1e-9)


class Rules:
    """The limits of an instance, element by element. Where there is none, it is infinite or 0.

    Each scenario has its own tolerated breaches. The attributes are then the loosest of any.
    """

    def __init__(self, instance: PartitionInstance) -> None:
        self.network = network = Network(instance)
        rating, count = network.grid.branches.rating_mva, len(network.load)
        self.capacity = network.capacity
        self.rating: Floats = np.where(np.isnan(rating) | network.dead_ends, np.inf, rating)
        """Of the load alone."""
        self.current = self.rating if instance.has_impedances() else np.full(len(rating), np.inf)
        self.holds_voltages = instance.voltage_limits_pu is not None
        self.low, self.high = (
            np.full(count, v) for v in instance.voltage_limits_pu or (0.0, np.inf)
        )
        self.limited = self.holds_voltages or bool(np.isfinite(self.current).any())
        """Whether any limit applies to the AC power flow."""
        self.demand, self.flows = network.demand, ScenarioFlows(network.grid, network.demand)
        given = self.capacity, self.rating, self.current, self.low, self.high
        self._allowed = {name: row[None] for name, row in zip(_LIMITS, given, strict=True)}
        """One row for all the scenarios, or else a row for each."""
        if instance.existing_breaches == "tolerate":
            self._tolerate(self.standing_breaches())
        self.alike = all(len(rows) == 1 for rows in self._allowed.values())
        """Whether the limits are the same in every scenario."""
        highest = self._allowed["high_voltage"]
        self.one_high_limit = bool((highest == highest[:, :1]).all())
        """Whether, in each scenario, every bus may reach the same voltage."""

    def standing_breaches(self) -> list[Broken]:
        """Return the limits that the grid breaks as it stands, before any fault."""
        network, sources = self.network, np.flatnonzero(~np.isnan(self.capacity))
        trees = network.trees(network.closed, sources)
        meshed = self._misshapen(network.closed, sources, trees)
        found = [] if meshed else self._overloads(network.closed, sources, trees, final=True)
        for flows in self.flows(sources, [network.ends]) if self.limited else ():
            found += [one for one in self.broken_in(flows, network.closed) if one.at >= 0]
        return found

    def _tolerate(self, breaches: Sequence[Broken]) -> None:
        for limit in {broken.limit for broken in breaches}:
            self._allowed[limit] = np.repeat(self._allowed[limit], len(self.demand), axis=0)
        for limit, at, value, allowed, row in breaches:
            margin = {"low_voltage": -TOLERATED_PU, "high_voltage": TOLERATED_PU}
            widened = value + margin.get(limit, TOLERATED_SHARE * allowed)
            self._allowed[limit][row, at] = max(widened, 0.0)
        self.capacity, self.rating, self.current, self.low, self.high = (
            rows.min(axis=0) if limit == "low_voltage" else rows.max(axis=0)
            for limit, rows in self._allowed.items()
        )

    def broken_by(self, closed: Flags, sources: Positions, *, final: bool = True) -> list[Broken]:
        """Return what is wrong with a state, as far as that shows without a power flow.

        A load and the capacitor that offsets it cannot be switched in one step. So before the
        `final` state, each branch is credited with all the capacitive load of the grid.
        """
        trees = self.network.trees(closed, sources)
        return (
            self._misshapen(closed, sources, trees)
            or self._dead_phases(closed, sources, trees)
            or self._overloads(closed, sources, trees, final)
        )

    def broken_in(self, flows: Flows, live: Flags) -> list[Broken]:
        """Return the limits that are broken in the power flows of the `live` branches."""
        current, low, high = flows.current_mva, flows.low_pu, flows.high_pu
        most, lowest, highest = (self._allowed[limit] for limit in _LIMITS[2:])
        failed = np.flatnonzero(~flows.converged).tolist()
        matters = failed and (self.holds_voltages or np.isfinite(self.current[live]).any())
        return [
            *(Broken("no_convergence", scenario=row) for row in failed if matters),
            *_listed("current", current > most * (1 + CURRENT_SLACK), current, most),
            *_listed("low_voltage", low < lowest - VOLTAGE_SLACK_PU, low, lowest),
            *_listed("high_voltage", high > highest + VOLTAGE_SLACK_PU, high, highest),
        ]

    def losses_in(self, flows: Flows) -> float:
        """Return the mean MW that is lost."""
        return float(self.demand.weights @ flows.losses_mw) if flows.converged.all() else DIVERGED

    def _misshapen(self, closed: Flags, sources: Positions, trees: Trees) -> list[Broken]:
        """Couplers and parallel units make no loop by themselves, nor do different phases."""
        network, root = self.network, trees.root[sources]
        if (root != sources).any():
            coupled = network.islands(closed & network.coupler)
            if (coupled[root] != coupled[sources]).any():
                return [Broken("loop")]
        if not trees.chords.any():
            return []
        live, bonded = closed & (trees.root[network.start] >= 0), network.coupler | network.units
        for own in live & network.phases:
            joins = network.islands(own & bonded).max() - network.islands(own).max()
            if joins < (own & ~bonded).sum():
                return [Broken("loop", int(np.argmax(trees.chords)))]
        return []

    def healthy(self, closed: Flags, sources: Positions) -> Flags:
        """Return the buses that have supply on all their phases, as has each bus on their way."""
        network, whole = self.network, np.ones(len(self.capacity), dtype=np.bool_)
        lacking = self._dead_phases(closed, sources, network.trees(closed, sources))
        whole[[broken.at for broken in lacking]] = False
        return network.joined(sources, closed & whole[network.start] & whole[network.end])

    def _dead_phases(self, closed: Flags, sources: Positions, trees: Trees) -> list[Broken]:
        network = self.network
        if len(network.phases) == 1:
            return []
        standing, possible = self._live_phases_before
        live, used = self._live_phases(closed, sources), np.zeros_like(standing)
        for row, own in zip(used, closed & network.phases, strict=True):
            row[network.start[own]] = row[network.end[own]] = True
        was_dark = ~network.joined(~np.isnan(self.capacity), network.closed)
        lacking = (np.where(was_dark, used & possible, standing) & ~live).any(axis=0)
        lacking |= was_dark & possible.any(axis=0) & ~live.any(axis=0)
        return [
            Broken("phases", bus) for bus in np.flatnonzero(lacking & (trees.root >= 0)).tolist()
        ]

    def _live_phases(self, closed: Flags, sources: Positions) -> Flags:
        return np.array([self.network.joined(sources, closed & own) for own in self.network.phases])

    @cached_property
    def _live_phases_before(self) -> tuple[Flags, Flags]:
        """As the grid stands, and with every branch closed."""
        closed, sources = self.network.closed, np.flatnonzero(~np.isnan(self.capacity))
        return self._live_phases(closed, sources), self._live_phases(closed | True, sources)

    def _overloads(
        self, closed: Flags, sources: Positions, trees: Trees, final: bool
    ) -> list[Broken]:
        network, served = self.network, trees.order
        count, mvar, root = len(network.load), self.demand.load_mvar, trees.root
        fed: Any = np.array(
            [np.bincount(root[served], row[served], count) for row in network.loads]
        )
        capacities, rating = self._allowed["capacity"], self._allowed["rating"]
        capacity: Any = np.array(
            [np.bincount(root[sources], c[sources], count) for c in capacities]
        )
        found = _listed("capacity", fed > capacity * (1 + SLACK), fed, capacity)
        if np.isfinite(self.rating).any():
            power = network.loads + 1j * (mvar if final else np.maximum(mvar, 0.0))
            flow = loads_carried(network.grid, closed, sources, power)
            credit = 0.0 if final else np.minimum(mvar, 0.0).sum(axis=1, keepdims=True)
            carried = np.hypot(flow.real, np.maximum(np.abs(flow.imag) + credit, 0.0))
            found += _listed("rating", carried > rating * (1 + SLACK) + SLACK**2, carried, rating)
        return found


def _listed(limit: str, where: Flags, value: Floats, allowed: Floats) -> list[Broken]:
    if not where.any():
        return []
    rows, places = np.nonzero(where)
    columns = places, value[where], np.broadcast_to(allowed, where.shape)[where], rows
    return [Broken(limit, *row) for row in zip(*(c.tolist() for c in columns), strict=True)]


_last: dict[Any, Rules] = {}


def rules_of(instance: PartitionInstance) -> Rules:
    """Return the rules. The last ones are kept, as all the cases of a study share theirs."""
    options = instance.sources, instance.locked, instance.voltage_limits_pu
    demand = instance.demand() if instance.scenarios else None
    key = instance.grid, repr(options), instance.existing_breaches, demand
    if (rules := _last.get(key)) is None:
        _last.clear()
        rules = _last[key] = Rules(instance)
    return rules
