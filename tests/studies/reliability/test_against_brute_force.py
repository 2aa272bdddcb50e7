"""Indices and investments on seeded small feeders, and the reference values."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import gridwright
from gridwright.core.deadline import Deadline
from gridwright.studies.reliability import restoring
from gridwright.studies.reliability.family import FAMILY
from gridwright.studies.reliability.invest.choices import searched
from gridwright.studies.reliability.invest.program import Program
from gridwright.studies.reliability.invest.ranking import Ranking
from tests.studies.reliability.brute_force import best_investment, indices, random_study
from tests.support.data import shared_instance


def seeds(quick, every):
    return [pytest.param(n, marks=[pytest.mark.slow] * (n >= quick)) for n in range(every)]


def solved(instance, method="exact"):
    return gridwright.solve("reliability", instance, method=method, time_limit_s=300, cores=1)


@pytest.mark.parametrize("seed", seeds(4, 24))
def test_the_indices_are_those_of_the_best_restorations(seed, monkeypatch):
    """Half the grids are cut into feeders, as a large one is; half have tight capacities."""
    if seed % 4 < 2:
        monkeypatch.setattr(restoring, "PARAMS", replace(restoring.PARAMS, small_buses=0))
    study = random_study(seed, limited=seed % 2)
    result = solved(study)
    found = result.solution.saifi, result.solution.saidi_h, result.objective
    assert found == pytest.approx(indices(study))
    assert result.status == "optimal"


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_the_investment_is_the_best_of_all_within_the_budget(seed):
    study = random_study(100 + seed, limited=seed % 2, invest=True)
    result = solved(study, "milp" if seed % 3 == 2 else "exact")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best_investment(study)))
    assert result.solution.before.energy_not_supplied_mwh == pytest.approx(indices(study)[2])


@pytest.mark.parametrize("seed", seeds(1, 12))
def test_without_limits_the_program_values_a_choice_rightly(seed):
    """It overlooks only that a new fuse cannot reclose, and so is then still a bound."""
    study = random_study(200 + seed, invest=True)
    study["invest"] |= {"budget": 9, "minimise": "energy"}
    program = Program.of(FAMILY.instance.model_validate(study), Deadline())
    for pair in list(combinations(study["invest"]["candidates"], 2))[::2]:
        bought, true = program.flags(tuple(one["id"] for one in pair)), indices(study, pair)[2]
        added = [switch for one in pair for switch in one.get("switches", ())]
        if all(switch["remote"] or switch["kind"] == "load_break" for switch in added):
            assert program.values(bought) == pytest.approx(true)
        assert program.values(bought) <= true + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_the_ranking_lists_every_choice_within_the_budget_in_order(seed):
    study = random_study(300 + seed, invest=True)
    study["invest"]["candidates"][0]["cost"] = seed % 2
    program = Program.of(FAMILY.instance.model_validate(study), Deadline())
    ranking = Ranking(program)
    listed = list(iter(lambda: ranking.next(Deadline(), np.inf), None))
    subsets = (s for size in range(6) for s in combinations(sorted(program.ids), size))
    affordable = [s for s in subsets if program.cost @ program.flags(s) <= program.budget]
    values = [program.values(program.flags(chosen)) for chosen in listed]
    assert sorted(listed) == sorted(affordable)
    assert values == pytest.approx(sorted(values))


def test_the_local_search_finds_purchases_that_help_only_together():
    """With manual breakers no single remote switch gains anything."""
    study = FAMILY.examples[0]
    switches = [switch | {"remote": False} for switch in study["grid"]["switches"]]
    study = study | {"grid": study["grid"] | {"switches": switches}}
    program = Program.of(FAMILY.instance.model_validate(study), Deadline())
    nothing = np.zeros(len(program.ids), dtype=bool)
    assert not program.gains(nothing).any()
    best = min(program.values(program.flags(pair)) for pair in combinations(program.ids, 2))
    found = searched(program, Deadline(), ~nothing)
    assert program.values(found) == pytest.approx(best)
    assert best < program.values(nothing)


@pytest.mark.parametrize(
    "name", ["rbts-bus2", pytest.param("rbts-bus2-slow-repair", marks=pytest.mark.slow)]
)
def test_the_published_indices(name):
    case = shared_instance("reliability", name)
    result = solved(case["instance"])
    found = {index: getattr(result.solution, index) for index in case["reference"]}
    assert (result.status, found) == ("optimal", pytest.approx(case["reference"], abs=1e-6))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "milp"])
@pytest.mark.parametrize(
    "name", ["rbts-bus2-invest-energy", "rbts-bus2-invest-saidi", "feeders-32-invest"]
)
def test_the_reference_investments_are_proved(name, method):
    case = shared_instance("reliability", name)
    result, known = solved(case["instance"], method), case["reference"]
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(known["optimum"], abs=1e-6),
    )
    for index, value in known.get("before", {}).items():
        assert getattr(result.solution.before, index) == pytest.approx(value, abs=1e-6)
