"""The bound holds on real switchgear: parallel transformers, couplers and half-open cables."""

import itertools

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.losses.cases import bound_over_splits
from gridwright.problems.partition.family import FAMILY
from gridwright.problems.partition.task import case_of
from tests.problems.partition.drawing import solved
from tests.support.random_nets import random_net


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_state_of_the_switches_loses_less_than_the_bound(seed, tmp_path):
    data = {"grid": random_net(seed, tmp_path)[1], "prefer": "losses"}
    plan = solved(data, deadline=Deadline(600)).solution
    case = case_of(FAMILY.instance.model_validate(data))
    network, sources = case.network, case.isolation.sources
    free, least = network.switchable & ~network.units, np.inf
    for chosen in itertools.product([False, True], repeat=int(free.sum())):
        closed = network.closed.copy()
        closed[free] = chosen
        served = network.value[network.joined(sources, closed)].sum()
        if served > plan.served_mw - 1e-9 and not case.rules.broken_by(closed, sources):
            (flows,) = case.rules.flows(sources, [case.isolation.ends(closed)])
            if not case.rules.broken_in(flows, case.isolation.live(closed)):
                least = min(least, case.rules.losses_in(flows))
    quick = bound_over_splits(case, {}, (plan.served_mw, 2 * least), Deadline())
    assert 0 < quick <= least + 1e-8
    assert plan.losses_bound_kw == pytest.approx(1e3 * least, rel=1e-6)
