"""What a switching plan seeks, and the warning about voltages that no limit held back."""

from collections.abc import Iterable
from decimal import ROUND_FLOOR, Context
from functools import partial

import numpy as np

from gridwright.core.claims import Goals
from gridwright.core.notices import important
from gridwright.domains.radial.schema import PartitionInstance, PartitionSolution, PowerFlowSummary

USUAL_LIMITS_PU = (0.9, 1.1)
ABOUT_VOLTAGE = important("The voltage ")
"""How the warning begins."""


def goals(instance: PartitionInstance) -> Goals:
    weighted = (instance.grid.buses.priority != 1).any()
    scope = " with lines opened by all their switches" * _could_stay_charged(instance)
    return Goals(
        "the most load by priority" if weighted else "the most load",
        f"the lowest losses{scope}" if instance.prefer == "losses" else "the fewest operations",
        partial(_loss_bound, scope),
    )


def _could_stay_charged(instance: PartitionInstance) -> bool:
    """Whether a plan might open a line at one end of two, which no search or bound considers."""
    branches, on = instance.grid.branches, instance.grid.switches.branch
    several = np.bincount(on, minlength=len(branches)) > 1
    return bool((several & ((branches.b_pu != 0) | (branches.g_pu != 0))).any())


def _loss_bound(scope: str, plan: PartitionSolution) -> str | None:
    for bound, unit in ((plan.losses_bound_kw, "kW"), (plan.energy_loss_bound_mwh, "MWh")):
        if bound:
            figure = float(Context(prec=6, rounding=ROUND_FLOOR).create_decimal(bound))
            return f"that no plan which serves as much{scope} loses less than {figure:g} {unit}"
    return None


def voltage_warnings(
    instance: PartitionInstance, flows: Iterable[PowerFlowSummary | None]
) -> list[str]:
    """Warn if no limits are set, and one of a plan's flows leaves the usual ones or collapses."""
    if instance.voltage_limits_pu:
        return []
    known, (low, high), found = [flow for flow in flows if flow], USUAL_LIMITS_PU, []
    lows = [(f.min_voltage_pu, f.min_voltage_bus) for f in known if f.min_voltage_pu is not None]
    lowest, bus = min(lows, key=lambda pair: pair[0], default=(low, None))
    if lowest < low:
        found.append(f"sags to {lowest:.4g} p.u. at bus {bus}")
    if (highest := max((flow.max_voltage_pu or high for flow in known), default=high)) > high:
        found.append(f"rises to {highest:.4g} p.u.")
    if not all(flow.converged for flow in known):
        found.append("may collapse, as a power flow does not converge")
    advice = f"No limits were set: give `voltage_limits_pu`, such as [{low}, {high}]"
    return [f"{ABOUT_VOLTAGE}{' and '.join(found).rstrip('.')}. {advice}"] if found else []
