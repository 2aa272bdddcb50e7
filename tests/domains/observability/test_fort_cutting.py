from collections import Counter
from itertools import product

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.domains.observability.candidates import Candidates
from gridwright.domains.observability.cover.blocks import Blocks
from gridwright.domains.observability.cover.fort_cutting import FortCutting
from gridwright.domains.observability.cover.incumbent import CoverIncumbent
from gridwright.domains.observability.cover.recombination import Recombination
from gridwright.domains.observability.cover.relaxation import Relaxation
from gridwright.domains.observability.covering import FULL, CoveringRows
from gridwright.problems.placement import model
from gridwright.problems.placement.schema import PlacementInstance
from tests.domains.observability.test_cover import all_covers, meshed_instance, set_params
from tests.problems.placement import brute_force
from tests.problems.placement.solving import solved

NO_EVENTS = {"survive_pmu_loss": False, "branch_outages": None}


def with_rule(data, seed):
    return data | NO_EVENTS | {"zero_injection": ["kirchhoff", "propagation"][seed % 2]}


@pytest.mark.kernels
def test_candidates_keep_the_optimum_and_their_rows_are_true_and_minimal():
    reached = Counter()
    for seed in range(150):
        data, rng = with_rule(brute_force.random_instance(seed, 8), seed), np.random.default_rng(0)
        wanted = data["grid"]["branches"][: seed % 3 == 0]
        data["required_branches"] = [branch["id"] for branch in wanted]
        instance = PlacementInstance.model_validate(data)
        best = CoverIncumbent(instance, Run(), np.copy)
        if best.reasons:
            continue

        def valid(plan, data=data, grid=instance.grid, wanted=wanted):
            pmus = set(grid.bus_ids(plan))
            measured = all({branch["from"], branch["to"]} & pmus for branch in wanted)
            return measured and brute_force.needed(data) <= brute_force.observed(data, pmus)

        plans = map(np.array, product([False, True], repeat=best.rules.size))
        plans = [plan for plan in plans if (plan >= best.rules.fixed).all() and valid(plan)]
        found = Candidates(best.rules, best.cost)
        kept = [p[found.free] for p in plans if (found.plan(p[found.free]) == p).all()]
        cheapest = min(best.cost_of(found.plan(chosen)) for chosen in kept)
        assert cheapest == pytest.approx(min(map(best.cost_of, plans)))
        rows = found.rows(best.rows, rng.random(found.free.sum()))
        assert all(rows.met(chosen).all() for chosen in kept)
        for row in [] if wanted else rows.matrix.toarray() > 0:
            ones = np.eye(len(row), dtype=np.bool_)[row]
            assert all(valid(found.plan(~row | one)) for one in ones)
        reached["rows"] += len(rows)
        reached["fixed"] += (found.fixed & ~best.rules.fixed).sum()
        reached["dropped"] += (best.rules.allowed & ~found.fixed & ~found.free).sum()
    assert min(reached.values()) > 15


def test_each_block_is_rounded_up_by_itself():
    """Each of two triangles needs 1.5 columns. A slack row joins them."""
    pairs = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5), (0, 1, 3, 4)]
    rows = CoveringRows.of([dict.fromkeys(row, FULL) for row in pairs], 6)
    lp = Relaxation(rows, np.ones(6))
    relaxed = lp.program.relax(Deadline())
    assert relaxed.bound == pytest.approx(3)
    assert Blocks(lp, relaxed.duals, 1.0).bound == all_covers(rows).sum(axis=1).min() == 4


@pytest.mark.kernels
@pytest.mark.parametrize("crippled", [False, True])
def test_fort_cutting_matches_the_model(monkeypatch, crippled):
    """Without cuts and search, the blocks must find the plan and the proof."""
    set_params(monkeypatch, table_entries=1, neighbourhood_entries=1, least_block=1)
    if crippled:
        set_params(monkeypatch, fort_rounds=10**6, opening_rounds=0)
        monkeypatch.setattr(Recombination, "search", lambda self: setattr(self, "fruitless", 1e9))
    blocks, solve = [], FortCutting._solve
    monkeypatch.setattr(FortCutting, "_solve", lambda *given: blocks.append(1) or solve(*given))
    for seed in range(6):
        data = with_rule(meshed_instance(seed), seed)
        result, truth = solved(data), model.solve(PlacementInstance.model_validate(data), Run())
        assert truth.proved
        assert (result.status, result.objective) == ("optimal", pytest.approx(truth.bound))
    assert len(blocks) >= 3 * crippled
