"""Rules 4 to 7: capacities, ratings and voltage limits, and which breaches of them are allowed."""

from functools import cached_property

import numpy as np

from gridwright.core.errors import name_some
from gridwright.domains.radial.schema import Breach, Limit, PowerFlowSummary
from gridwright.domains.radial.verify.faults import Zone
from gridwright.domains.radial.verify.network import Network
from gridwright.domains.radial.verify.state import LISTED, State
from gridwright.grid.flow.solve import power_flows
from gridwright.grid.flow.state import Flow
from gridwright.grid.model import Flags, Floats

# A load may pass its limit by this share, which only the order of a sum can explain.
LIMIT_TOLERANCE = 1e-9
CURRENT_TOLERANCE = 1e-6
VOLTAGE_TOLERANCE_PU = 1e-7
# A tolerated breach may grow by this share of the limit, or by this voltage.
TOLERATED_SHARE = 0.01
TOLERATED_PU = 0.005

Figures = dict[Limit, Floats]
"""A value for each branch or each bus. NaN is no value, or no limit."""

_ON_BRANCHES = ("rating", "current")
_EXCESS = {
    "capacity": "Source {} feeds {:.10g} MW, more than its capacity of {:.10g} MW",
    "rating": "Branch {} carries {:.10g} MVA, more than its rating of {:.10g} MVA",
    "current": "Branch {} carries the current of {:.7g} MVA, more than its rating of {:.7g} MVA",
}


class Limits:
    """The limits as the instance `stated` them, and as they are `enforced`."""

    def __init__(self, network: Network) -> None:
        self._network, instance = network, network.instance
        rating = network.grid.branches.rating_mva
        self.rated = not np.isnan(rating).all()
        self.stated: Figures = {"capacity": network.capacity}
        if self.rated:
            self.stated |= {"rating": rating, "current": rating}
        if instance.voltage_limits_pu:
            low, high = (np.full(len(network.load), pu) for pu in instance.voltage_limits_pu)
            self.stated |= {"low_voltage": low, "high_voltage": high}
        self.enforced = dict(self.stated)
        if self.rated:
            relievable = np.where(network.dead_ends, np.nan, rating)
            self.enforced |= {"rating": relievable, "current": relievable}
        if instance.existing_breaches == "tolerate":
            for limit, value in self._existing.items():
                old = self.enforced[limit]
                margin = {"low_voltage": -TOLERATED_PU, "high_voltage": TOLERATED_PU}
                new = value + margin.get(limit, TOLERATED_SHARE * old)
                self.enforced[limit] = np.where(_breaks(limit, value, old), new, old)

    @cached_property
    def standing(self) -> State:
        """The grid as it stands, before any fault."""
        return State(Zone(self._network), self._network.standing)

    @cached_property
    def _existing(self) -> Figures:
        state, flow = self.standing, None
        if self._network.electrical and len(self.stated) > 1:
            [flow] = power_flows(state.grid, state.zone.sources, [state.ends])
        return self.measure(state, flow)

    def measure(self, state: State, flow: Flow | None, *, final: bool = True) -> Figures:
        """Return the state's figures for each kind of limit that is set."""
        found: Figures = {}
        if state.radial:
            found["capacity"] = state.source_load
            if self.rated:
                found["rating"] = state.carried(final=final)
        if flow:
            found |= {"current": flow.current_mva}
            found |= {"low_voltage": flow.low_pu, "high_voltage": flow.high_pu}
        return {limit: value for limit, value in found.items() if limit in self.stated}

    def violations(self, figures: Figures) -> list[str]:
        network, found = self._network, []
        for limit, value in figures.items():
            allowed = self.enforced[limit]
            broken = _breaks(limit, value, allowed)
            if limit == "current" and "rating" in figures:  # One message for a branch is enough.
                broken &= ~_breaks("rating", figures["rating"], self.enforced["rating"])
            if limit in _EXCESS:
                found += [
                    _EXCESS[limit].format(self._id(limit, at), value[at], allowed[at])
                    for at in np.flatnonzero(broken)[:LISTED].tolist()
                ]
            elif broken.any():
                low, stated = limit == "low_voltage", self.stated[limit][0]
                how = f"above {stated:g} p.u. (up to {value[broken].max():.6f})"
                if low:
                    how = f"below {stated:g} p.u. (down to {value[broken].min():.6f})"
                found.append(f"The voltage is {how} at buses {name_some(network.bus_ids(broken))}")
        return found

    def divergence(self, state: State) -> list[str]:
        """Return what a power flow that does not converge breaks: every limit that it must show."""
        if "low_voltage" in self.enforced:
            what = "voltage limits"
        elif self.rated and not np.isnan(self.enforced["current"][state.feeding]).all():
            what = "ratings"
        else:
            return []
        return [f"The AC power flow does not converge, so the {what} are not shown to hold"]

    def breaches(self, figures: Figures) -> list[Breach]:
        """Return the stated limits that are broken within the rules. A rating is listed once."""
        found: dict[tuple[str, str], Breach] = {}
        for limit, value in figures.items():
            stated, enforced = self.stated[limit], self.enforced[limit]
            if stated is enforced:
                continue
            excused = _breaks(limit, value, stated) & ~_breaks(limit, value, enforced)
            for at in np.flatnonzero(excused).tolist():
                breach = Breach(
                    limit=limit,
                    element=self._id(limit, at),
                    value=float(value[at]),
                    allowed=float(stated[at]),
                    reason="dead_end" if np.isnan(enforced[at]) else "tolerated",
                )
                key = "rating" if limit in _ON_BRANCHES else limit, breach.element
                if key not in found or found[key].value < breach.value:
                    found[key] = breach
        return list(found.values())

    def already_broken(self) -> list[str]:
        """Return the enforced limits that the grid breaks as it stands."""
        return self.violations(self._existing)

    def _id(self, limit: Limit, at: int) -> str:
        network = self._network
        return network.grid.branches.id[at] if limit in _ON_BRANCHES else network.bus_id(at)


def _breaks(limit: Limit, value: Floats, allowed: Floats) -> Flags:
    if limit == "low_voltage":
        return value < allowed - VOLTAGE_TOLERANCE_PU
    if limit == "high_voltage":
        return value > allowed + VOLTAGE_TOLERANCE_PU
    if limit == "current":
        return value > allowed * (1 + CURRENT_TOLERANCE) + LIMIT_TOLERANCE
    return value > allowed * (1 + LIMIT_TOLERANCE) + LIMIT_TOLERANCE**2 * (limit == "rating")


def summarise(network: Network, flow: Flow | None) -> PowerFlowSummary:
    if flow is None:
        return PowerFlowSummary(converged=False)
    summary = PowerFlowSummary(losses_kw=flow.losses_mw * 1e3, controls_settled=flow.settled)
    if not np.isnan(flow.low_pu).all():
        lowest = int(np.nanargmin(flow.low_pu))
        summary.min_voltage_pu = float(flow.low_pu[lowest])
        summary.min_voltage_bus = network.bus_id(lowest)
        summary.max_voltage_pu = float(np.nanmax(flow.high_pu))
    branches = network.grid.branches
    if len(rated := np.flatnonzero(branches.rating_mva > 0)):
        loading = 100 * flow.current_mva[rated] / branches.rating_mva[rated]
        summary.max_loading_pct = float(loading.max())
        summary.max_loading_branch = branches.id[rated[loading.argmax()]]
    return summary
