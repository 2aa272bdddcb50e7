"""Known optima of public grids, and the figures of Cruz et al. (2019)."""

import pytest

from benchmarks.suites.placement import OPTIMA, PAPER, PAPER_OUTAGES, VARIANTS
from gridwright.grid.readers import read_grid
from tests.problems.placement.solving import solved
from tests.support.data import matpower_case, shared_instance

SLOW = ("case_ACTIVSg2000", "case9241pegase", "case_ACTIVSg70k", "case_SyntheticUSA")
CASES = [pytest.param(case, marks=[pytest.mark.slow] * (case in SLOW)) for case in OPTIMA]
OUTAGES_30, OUTAGES_118 = (pairs for _, pairs in PAPER_OUTAGES.values())


@pytest.mark.parametrize("case", CASES)
def test_exact_proves_the_known_optima_and_the_heuristic_is_within_a_percent(case):
    grid = read_grid(matpower_case(case))
    for options, optimum in zip(VARIANTS.values(), OPTIMA[case], strict=False):
        if optimum:
            result, quick = (solved({"grid": grid} | options, m) for m in ("exact", "heuristic"))
            assert (result.status, result.objective) == ("optimal", optimum), options
            assert quick.bound <= optimum <= quick.objective <= 1.01 * optimum, options


@pytest.mark.slow
@pytest.mark.parametrize("case", list(OPTIMA)[:6])
def test_milp_proves_the_known_optima(case):
    grid = read_grid(matpower_case(case))
    for options, optimum in zip(VARIANTS.values(), OPTIMA[case], strict=True):
        result = solved({"grid": grid} | options, "milp")
        assert (result.status, result.objective) == ("optimal", optimum), options


@pytest.mark.slow
def test_a_very_large_grid_with_zero_injection_gets_a_useful_bound():
    """New forts never stop coming there, so the bound cannot wait for the last."""
    grid = read_grid(matpower_case("case_ACTIVSg70k"))
    assert solved({"grid": grid, "zero_injection": "kirchhoff"}, "heuristic").gap < 0.12


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["pegase-1354", "pegase-1354-all-propagate", "pegase-9241", "texas-2000", "western-10024"],
)
def test_exact_proves_the_power_domination_graphs(name):
    file = shared_instance("placement", name)
    result = solved(file["instance"])
    assert (result.status, result.objective) == ("optimal", file["reference"]["optimum"])


def test_listed_outages_need_fewer_pmus_than_the_papers_table_3():
    """A pair of buses fails both 56-59 circuits; a branch id fails one."""
    assert solved({"grid": "ieee30", "branch_outages": OUTAGES_30}).objective == 10
    assert solved({"grid": "ieee118", "branch_outages": OUTAGES_118}).objective == 34
    grid = read_grid(matpower_case("case118"))
    ends = zip(*map(grid.bus_ids, (grid.branches.from_bus, grid.branches.to_bus)), strict=True)
    one_circuit = grid.branches.id[list(ends).index(("56", "59"))]
    outages = [one_circuit if pair == (56, 59) else pair for pair in OUTAGES_118]
    assert solved({"grid": grid, "branch_outages": outages}).objective == 33


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "options", "published"),
    [
        *((case, {"branch_outages": pairs}, pmus) for case, (pmus, pairs) in PAPER_OUTAGES.items()),
        *(
            (case, VARIANTS[variant], pmus)
            for variant, column in PAPER.items()
            for case, pmus in zip(OPTIMA, column, strict=False)
        ),
    ],
)
def test_vns_matches_or_beats_the_papers_tables(case, options, published):
    data = {"grid": read_grid(matpower_case(case))} | options
    assert solved(data, "vns").objective <= published
