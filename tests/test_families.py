"""What every problem has in common."""

import pytest

import gridwright
from gridwright.core.fields import option_paths
from gridwright.registry import FAMILIES


@pytest.fixture(params=FAMILIES)
def family(request):
    return FAMILIES[request.param]


def test_the_model_and_the_exact_method_agree_on_the_first_example(family):
    exact, milp = (
        gridwright.solve(family.name, family.examples[0], method=method, time_limit_s=300)
        for method in ("exact", "milp")
    )
    assert (exact.status, milp.status) == ("optimal", "optimal")
    assert milp.objective == pytest.approx(exact.objective, rel=1e-6)


def test_the_fast_methods_name_only_options_that_exist(family):
    assert set((family.fast_options or "").split()) <= option_paths(family.instance)


def test_the_papers_methods_are_marked(family):
    own = {"heuristic", "exact", "milp", "two_stage", "sequential"}
    for method in family.methods:
        assert method.literature == (method.name not in own), method.name
