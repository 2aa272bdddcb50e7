"""Rules 4 to 7: capacities, ratings and voltage limits, and which breaches of them are allowed."""

from functools import cached_property
from itertools import compress

import numpy as np

from gridwright.core.errors import name_some
from gridwright.domains.radial.schema import Breach, Limit, NearestLimit, PowerFlowSummary
from gridwright.domains.radial.verify.faults import Zone
from gridwright.domains.radial.verify.network import Network
from gridwright.domains.radial.verify.state import LISTED, State
from gridwright.grid.flow.state import Flows
from gridwright.grid.model import Flags, Floats

# A load may pass its limit by this share, which only the order of a sum can explain.
LIMIT_TOLERANCE = 1e-9
CURRENT_TOLERANCE = 1e-6
VOLTAGE_TOLERANCE_PU = 1e-7
# A tolerated breach may grow by this share of the limit, or by this voltage.
TOLERATED_SHARE = 0.01
TOLERATED_PU = 0.005
SCENARIOS_LISTED = 3

Figures = dict[Limit, Floats]
"""A value for each branch or each bus, in a row for each scenario. NaN is no value, or no limit."""

_ON_BRANCHES = ("rating", "current")
_EXCESS = {
    "capacity": "Source {} feeds {:.10g} MW, more than its capacity of {:.10g} MW",
    "rating": "Branch {} carries {:.10g} MVA, more than its rating of {:.10g} MVA",
    "current": "Branch {} carries the current of {:.7g} MVA, more than its rating of {:.7g} MVA",
}


class Limits:
    """The limits as the instance `stated` them, and as they are `enforced`."""

    def __init__(self, network: Network) -> None:
        self.network, instance = network, network.instance
        rating = network.grid.branches.rating_mva
        self.rated = not np.isnan(rating).all()
        self.stated: Figures = {"capacity": network.capacity}
        if self.rated:
            self.stated |= {"rating": rating, "current": rating}
        if instance.voltage_limits_pu:
            low, high = (np.full(len(network.load), pu) for pu in instance.voltage_limits_pu)
            self.stated |= {"low_voltage": low, "high_voltage": high}
        self.enforced = dict(self.stated)
        """One row for all the scenarios, or else a row for each."""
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
        return State(Zone(self.network), self.network.standing)

    @cached_property
    def standing_flows(self) -> Flows:
        [flows] = self.network.flows(self.standing.zone.sources, [self.standing.ends])
        return flows

    @cached_property
    def _existing(self) -> Figures:
        solved = self.network.electrical and len(self.stated) > 1
        return self.measure(self.standing, self.standing_flows if solved else None)

    def measure(self, state: State, flows: Flows | None, *, final: bool = True) -> Figures:
        """Return the state's figures for each kind of limit that is set."""
        found: Figures = {}
        if state.radial:
            found["capacity"] = state.source_load
            if self.rated:
                found["rating"] = state.carried(final=final)
        if flows:
            found |= {"current": flows.current_mva}
            found |= {"low_voltage": flows.low_pu, "high_voltage": flows.high_pu}
        return {limit: value for limit, value in found.items() if limit in self.stated}

    def violations(self, figures: Figures) -> list[str]:
        """Name what is broken, for each kind of limit in the scenarios that break it most often."""
        names, found = self.network.names, list[str]()
        for limit, value in figures.items():
            broken = _breaks(limit, value, self.enforced[limit])
            if limit == "current" and "rating" in figures:  # One message for a branch is enough.
                broken &= ~_breaks("rating", figures["rating"], self.enforced["rating"])
            if broken.any():
                allowed, times = np.broadcast_to(self.enforced[limit], value.shape), broken.sum(1)
                rows = np.argsort(-times, kind="stable")[: min(SCENARIOS_LISTED, (times > 0).sum())]
                for row in rows.tolist():
                    texts = self._excess(limit, value[row], allowed[row], broken[row])
                    found += [f"In scenario {names[row]}: {t}" for t in texts] if names else texts
        return found

    def _excess(self, limit: Limit, value: Floats, allowed: Floats, broken: Flags) -> list[str]:
        if limit in _EXCESS:
            return [
                _EXCESS[limit].format(self._id(limit, at), value[at], allowed[at])
                for at in np.flatnonzero(broken)[:LISTED].tolist()
            ]
        stated = self.stated[limit][0]
        how = f"above {stated:g} p.u. (up to {value[broken].max():.6f})"
        if limit == "low_voltage":
            how = f"below {stated:g} p.u. (down to {value[broken].min():.6f})"
        return [f"The voltage is {how} at buses {name_some(self.network.bus_ids(broken))}"]

    def nearest(self, figures: Figures) -> list[NearestLimit]:
        """Return where and when each kind of enforced limit has the least room left."""
        found = []
        for limit, value in figures.items():
            allowed = np.broadcast_to(self.enforced[limit], value.shape)
            with np.errstate(all="ignore"):
                used = allowed / value if limit == "low_voltage" else value / allowed
            if (known := np.isfinite(used + allowed)).any():
                row, at = divmod(int(np.where(known, used, -1.0).argmax()), value.shape[1])
                nearest = NearestLimit(
                    limit=limit,
                    scenario=self.network.names[row],
                    element=self._id(limit, at),
                    value=float(value[row, at]),
                    allowed=float(allowed[row, at]),
                )
                found.append(nearest)
        return found

    def divergence(self, state: State, flows: Flows) -> list[str]:
        """Return what a power flow that does not converge breaks: every limit that it must show."""
        if flows.converged.all():
            return []
        if "low_voltage" in self.enforced:
            what = "voltage limits"
        elif self.rated and not np.isnan(self.enforced["current"][..., state.feeding]).all():
            what = "ratings"
        else:
            return []
        failed = list(compress(self.network.names, ~flows.converged))
        when = f" in scenario {name_some(failed)}" if failed else ""
        return [f"The AC power flow does not converge{when}, so the {what} are not shown to hold"]

    def breaches(self, figures: Figures) -> list[Breach]:
        """Return the stated limits that are broken within the rules. A rating is listed once."""
        found: dict[tuple[str, str], Breach] = {}
        for limit, value in figures.items():
            stated, enforced = self.stated[limit], self.enforced[limit]
            if stated is enforced:
                continue
            excused = _breaks(limit, value, stated) & ~_breaks(limit, value, enforced)
            for at in np.flatnonzero(excused.any(axis=0)).tolist():
                worst = np.min if limit == "low_voltage" else np.max
                breach = Breach(
                    limit=limit,
                    element=self._id(limit, at),
                    value=float(worst(value[excused[:, at], at])),
                    allowed=float(stated[at]),
                    reason="dead_end" if np.isnan(enforced[..., at]).all() else "tolerated",
                )
                key = "rating" if limit in _ON_BRANCHES else limit, breach.element
                if key not in found or found[key].value < breach.value:
                    found[key] = breach
        return list(found.values())

    def already_broken(self) -> list[str]:
        """Return the enforced limits that the grid breaks as it stands."""
        return self.violations(self._existing)

    def _id(self, limit: Limit, at: int) -> str:
        network = self.network
        return network.grid.branches.id[at] if limit in _ON_BRANCHES else network.bus_id(at)


def _breaks(limit: Limit, value: Floats, allowed: Floats) -> Flags:
    if limit == "low_voltage":
        return value < allowed - VOLTAGE_TOLERANCE_PU
    if limit == "high_voltage":
        return value > allowed + VOLTAGE_TOLERANCE_PU
    if limit == "current":
        return value > allowed * (1 + CURRENT_TOLERANCE) + LIMIT_TOLERANCE
    return value > allowed * (1 + LIMIT_TOLERANCE) + LIMIT_TOLERANCE**2 * (limit == "rating")


def mean_losses_mw(network: Network, flows: Flows) -> float | None:
    return float(network.demand.weights @ flows.losses_mw) if flows.converged.all() else None


def summarise(network: Network, flows: Flows, scenario: int | None = None) -> PowerFlowSummary:
    """Return one scenario's figures, or else the mean losses and the worst of the others."""
    rows = slice(None) if scenario is None else slice(scenario, scenario + 1)
    losses = mean_losses_mw(network, flows) if scenario is None else flows.losses_mw[scenario]
    if losses is None or np.isnan(losses):
        return PowerFlowSummary(converged=False)
    summary = PowerFlowSummary(losses_kw=losses * 1e3, controls_settled=flows.settled)
    if not np.isnan(low := np.fmin.reduce(flows.low_pu[rows])).all():
        lowest = int(np.nanargmin(low))
        summary.min_voltage_pu = float(low[lowest])
        summary.min_voltage_bus = network.bus_id(lowest)
        summary.max_voltage_pu = float(np.nanmax(flows.high_pu[rows]))
    branches = network.grid.branches
    if len(rated := np.flatnonzero(branches.rating_mva > 0)):
        loading = 100 * flows.current_mva[rows].max(axis=0)[rated] / branches.rating_mva[rated]
        summary.max_loading_pct = float(loading.max())
        summary.max_loading_branch = branches.id[rated[loading.argmax()]]
    return summary
