"""The cone relaxation of the branch-flow model, for `milp`. HiGHS holds the cones as tangent rows.

It is for monotone grids, where it is exact. Flows and voltages are those at the bus that an arc
feeds, and all are zero on an arc that feeds none: the perspective form.

References: Farivar and Low, "Branch flow model: relaxations and convexification" (2013); Jabr,
Singh and Pal, "Minimum loss network reconfiguration using mixed-integer convex programming" (2012).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridwright.domains.radial.case import Case
from gridwright.domains.radial.losses.circuit import net_demand

# Past this many scenarios times buses, their mean stands for them. By convexity it loses no more.
MOST_LOADS = 1000
# The currents of the first tangents, as shares of the whole load's.
FIRST_TANGENTS = 0.6 ** np.arange(8)
# A branch consumes at most so many Mvar for each MW here, which keeps the flows bounded.
MOST_X_OVER_R = 50.0
# A cone is cut if it is violated by this share, and this much.
VIOLATION, NOISE = 1e-4, 1e-7


def add_branch_flow(m: Any, case: Case[Any], most_kw: float) -> Any:
    """Add the power flow to a forest model, and return its mean losses in kW.

    Only plans that lose more than `most_kw` can be cut off.
    """
    grid, is_source = case.setting.grid, ~np.isnan(case.setting.capacity)
    weight, demand = net_demand(case)
    if demand.size > MOST_LOADS:
        weight, demand = np.ones(1), (weight @ demand)[None]
    base = float(np.abs(demand).sum(axis=1).max()) or 1.0
    r, x = np.nan_to_num([grid.branches.r_pu, grid.branches.x_pu]) * base / grid.base_mva
    drawn = {"p": demand.real / base, "q": demand.imag / base}
    consumed = {"p": r, "q": np.minimum(x, MOST_X_OVER_R * r)}
    lost_per_mw = {kind: (own[r > 0] / r[r > 0]).max(initial=0.0) for kind, own in consumed.items()}
    held = grid.buses.voltage_pu**2
    highest = held[is_source].max(initial=1.0)

    m.ac = ac = pyo.Block()
    ac.scenarios, ac.kinds = range(len(weight)), list(drawn)
    ac.power = pyo.Var(ac.kinds, ac.scenarios, m.arcs, bounds=(0, None))
    ac.squared_current = pyo.Var(ac.scenarios, m.arcs, bounds=(0, None))
    ac.squared_voltage = pyo.Var(ac.scenarios, m.arcs, bounds=(0, None))

    def at_sending_end(s: int, arc: tuple[int, int]) -> Any:
        """The squared voltage that the arc needs there."""
        b, current = arc[0], ac.squared_current[s, arc]
        drop = 2 * (r[b] * ac.power["p", s, arc] + x[b] * ac.power["q", s, arc])
        return ac.squared_voltage[s, arc] + drop + (r[b] ** 2 + x[b] ** 2) * current

    @ac.Constraint(ac.kinds, ac.scenarios, [v for v in m.buses if m.into[v] and not is_source[v]])
    def bus_passes_on_load_and_losses(ac: Any, kind: str, s: int, bus: int) -> Any:
        sent = sum(
            ac.power[kind, s, arc] + consumed[kind][arc[0]] * ac.squared_current[s, arc]
            for arc in m.out_of[bus]
        )
        arriving = sum(ac.power[kind, s, arc] for arc in m.into[bus])
        return arriving == drawn[kind][s, bus] * m.served[bus] + sent

    @ac.Constraint(ac.kinds, ac.scenarios, m.arcs)
    def only_feeds_carry_power(ac: Any, kind: str, s: int, *arc: int) -> Any:
        lost = most_kw / 1e3 / base / weight[s] * lost_per_mw[kind]
        return ac.power[kind, s, arc] <= (drawn[kind][s].sum() + lost) * m.feeds[arc]

    @ac.Constraint(ac.scenarios, m.arcs)
    def only_feeds_have_voltage(ac: Any, s: int, branch: int, bus: int) -> Any:
        return at_sending_end(s, (branch, bus)) <= highest * m.feeds[branch, bus]

    @ac.Constraint(ac.scenarios, m.arcs)
    def voltage_falls_along_feed(ac: Any, s: int, branch: int, bus: int) -> Any:
        tail = m.tail[branch, bus]
        fed = sum(ac.squared_voltage[s, arc] for arc in m.into[tail])
        return at_sending_end(s, (branch, bus)) <= (held[tail] if is_source[tail] else fed)

    @ac.Constraint(ac.scenarios, m.arcs, FIRST_TANGENTS.tolist())
    def current_carries_power(ac: Any, s: int, branch: int, bus: int, share: float) -> Any:
        return _tangent(ac, (s, branch, bus), share * demand[s].sum() / base)

    lost = (weight[s] * r[b] * current for (s, b, _), current in ac.squared_current.items())
    return 1e3 * base * sum(lost)


def tangent_rows(m: Any) -> Iterator[Any]:
    """Yield a tangent to each cone, current² x voltage² >= power², that the values violate."""
    ac = m.ac
    for key, current in ac.squared_current.items():
        power = complex(ac.power["p", key].value, ac.power["q", key].value)
        voltage = max(ac.squared_voltage[key].value, abs(power) / 10, NOISE)
        if abs(power) ** 2 / voltage > current.value * (1 + VIOLATION) + NOISE:
            yield _tangent(ac, key, power / voltage)


def _tangent(ac: Any, key: tuple[int, int, int], slope: complex) -> Any:
    along = slope.real * ac.power["p", key] + slope.imag * ac.power["q", key]
    return ac.squared_current[key] >= 2 * along - abs(slope) ** 2 * ac.squared_voltage[key]
