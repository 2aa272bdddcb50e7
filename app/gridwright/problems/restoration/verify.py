"""Judges a restoration by the definition: a partition that keeps the faults dead."""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import name_some
from gridwright.core.notices import important
from gridwright.core.result import Verdict
from gridwright.domains.radial.verify.faults import Zone
from gridwright.domains.radial.verify.limits import Limits
from gridwright.domains.radial.verify.network import Network
from gridwright.domains.radial.verify.plan import judge
from gridwright.domains.radial.verify.state import healthy_buses
from gridwright.problems.restoration.schema import (
    RestorationAnalysis,
    RestorationInstance,
    RestorationSolution,
)


def verify(
    instance: RestorationInstance,
    solution: RestorationSolution,
    deadline: Deadline,
    limits: Limits | None = None,
) -> Verdict[RestorationAnalysis]:
    """Check the final state and every step, and that healthy customers keep their supply.

    A study passes the `limits` of an instance that differs only in its faults, to set up once.
    """
    network = limits.network if limits else Network(instance)
    zone = Zone(network, instance.faults.branches, instance.faults.buses)
    verdict, final = judge(zone, solution, deadline, limits)
    healthy = healthy_buses(zone)
    shed = network.bus_ids(healthy & ~final.served)
    if shed and not instance.shed_healthy:
        verdict.valid = False
        verdict.violations.append(
            f"Without `shed_healthy` these buses must stay supplied: {name_some(shed)}"
        )
    inside = map(network.bus_id, np.flatnonzero(zone.dead & ~np.isnan(network.capacity)).tolist())
    if network.equipped and (lost := sorted(set(inside) - set(instance.faults.buses))):
        verdict.warnings.append(
            important(
                f"No switch in the grid parts the fault from source {name_some(lost)}, so that "
                "source must be switched off from beyond the grid before the first step"
            )
        )
    analysis = RestorationAnalysis.model_construct(
        **dict(verdict.analysis or ()),
        shed=shed,
        isolated=network.bus_ids(zone.dead),
        restored_mw=float(network.load[final.served & ~healthy].sum()),
    )
    return Verdict(**dict(verdict) | {"analysis": analysis})
