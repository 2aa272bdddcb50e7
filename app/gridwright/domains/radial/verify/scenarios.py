"""A plan's figures over time: the energy that it loses, and how it fares in each scenario."""

from typing import Any

import numpy as np

from gridwright.core.errors import name_some
from gridwright.core.notices import important
from gridwright.domains.radial.schema import ScenarioFigures
from gridwright.domains.radial.verify.limits import Figures, Limits, mean_losses_mw, summarise
from gridwright.domains.radial.verify.state import State
from gridwright.grid.flow.state import Flows


def over_time(
    final: State, limits: Limits, figures: Figures, flows: Flows | None
) -> dict[str, Any]:
    """Return the fields of the analysis that compare losses, or that only scenarios have."""
    network, instance = final.network, final.network.instance
    found: dict[str, Any] = {}
    before = None
    if flows and (instance.scenarios or (instance.prefer == "losses" and final.zone.empty)):
        before = mean_losses_mw(network, limits.standing_flows)
    if before is not None and instance.prefer == "losses":
        found["losses_before_kw"] = before * 1e3
    if not instance.scenarios:
        return found
    after, served = mean_losses_mw(network, flows) if flows else None, network.loads @ final.served
    for name, mean in (("energy_loss_mwh", after), ("energy_loss_before_mwh", before)):
        found[name] = None if mean is None else mean * instance.hours()
    found["nearest_limits"] = limits.nearest(figures)
    found["scenarios"] = [
        ScenarioFigures(
            name=name,
            hours=scenario.hours,
            served_mw=float(served[row]),
            power_flow=summarise(network, flows, row) if flows else None,
        )
        for row, (name, scenario) in enumerate(zip(network.names, instance.scenarios, strict=True))
    ]
    return found


def dark_generation(final: State) -> list[str]:
    """Warn of generation that the plan disconnects, since the objective counts only load."""
    network, zone = final.network, final.zone
    makes = (network.demand.generation_mw > 0) | (network.demand.load_mw < 0)
    generating = makes.any(axis=0) & (network.load == 0)
    if not (dark := generating & ~final.served & ~zone.dead).any():
        return []
    dark &= State(zone, np.array([zone.isolated] * 2)).served
    named = name_some(network.bus_ids(dark))
    return [important(f"The plan disconnects the generation at buses {named}")] * bool(named)
