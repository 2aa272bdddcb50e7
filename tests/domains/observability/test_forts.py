import random
from itertools import product

import numpy as np
import pytest

from gridwright.domains.observability.forts import Observability
from gridwright.problems.placement.schema import PlacementInstance
from tests.problems.placement import brute_force


@pytest.mark.kernels
def test_separation_agrees_with_the_definition():
    """The insecure buses are the true ones, and rows come exactly when a needed one is."""
    for seed in range(1500):
        data = brute_force.random_instance(seed, 16)
        instance = PlacementInstance.model_validate(data)
        rules, rng = Observability(instance), random.Random(seed)
        share = rng.choice([0.15, 0.3, 0.6])
        has_pmu = np.array([rng.random() < share for _ in range(rules.size)])
        secure = brute_force.secure(data, instance.grid.bus_ids(has_pmu))
        assert set(instance.grid.bus_ids(~rules.forts(has_pmu).insecure)) == secure
        rows, valid = rules.separate(has_pmu), brute_force.needed(data) <= secure
        assert (len(rows) == 0) == valid
        assert (rows.matrix @ has_pmu < rows.rhs).all()
        if rules.complete:
            assert rules.initial_rows().met(has_pmu).all() == valid


def test_a_fort_row_is_met_whenever_one_of_its_buses_is_secure():
    """No row cuts off a valid plan, with or without a budget."""
    for seed in range(150):
        data = brute_force.random_instance(seed, 6)
        instance = PlacementInstance.model_validate(data)
        rules, ids = Observability(instance), instance.grid.buses.id
        plans = [np.array(plan) for plan in product([False, True], repeat=rules.size)]
        found = [rules.forts(plan, each_bus=seed % 2 == 0) for plan in plans[::7]]
        for plan in plans:
            secure = brute_force.secure(data, instance.grid.bus_ids(plan))
            flags = np.array([bus in secure for bus in ids])
            for forts in found:
                assert (forts.rows.met(plan) >= forts.members.met(flags)).all()
