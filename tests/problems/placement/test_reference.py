"""Known optima of public grids, and the figures of Cruz et al. (2019)."""

import pytest

from gridwright.grid.readers import read_grid
from tests.problems.placement.solving import solved
from tests.support.data import matpower_case, shared_instance

KIRCHHOFF_LOSS = {"zero_injection": "kirchhoff", "survive_pmu_loss": True}
VARIANTS = (
    {},
    {"survive_pmu_loss": True},
    {"branch_outages": "all"},
    {"zero_injection": "kirchhoff"},
    KIRCHHOFF_LOSS,
    {"zero_injection": "propagation"},
)
SMALL = {
    "case14": (4, 9, 7, 3, 7, 3),
    "case24_ieee_rts": (7, 14, 11, 6, 11, 6),
    "case_ieee30": (10, 21, 16, 7, 14, 7),
    "case57": (17, 33, 28, 11, 23, 12),
    "case118": (32, 68, 59, 29, 61, 29),
    "case300": (87, 202, 167, 68, 157, 72),
    "case1354pegase": (397, 1042, 815, 275, 686, 311),
    "case2869pegase": (802, 1984, 1584, 549, 1313, 612),
}
LARGE = {
    "case_ACTIVSg2000": (512, 1354, None, None, 940, 407),
    "case9241pegase": (2580, 5908, 4730, 1722, 3902),
    "case_ACTIVSg10k": (3140, 7628, 5969),
    "case_ACTIVSg70k": (22777, 53612),
    "case_SyntheticUSA": (26428, 62593),
}
SLOW = [pytest.param(case, marks=pytest.mark.slow) for case in LARGE]
OUTAGES_30 = [(2, 4), (2, 6), (12, 15), (21, 22), (23, 24)]
OUTAGES_118 = [(4, 5), (11, 12), (17, 30), (48, 49), (54, 59), (56, 59), (61, 62), (70, 74)]


@pytest.mark.parametrize("case", [*SMALL, *SLOW])
def test_exact_proves_the_known_optima(case):
    grid = read_grid(matpower_case(case))
    for options, optimum in zip(VARIANTS, (SMALL | LARGE)[case], strict=False):
        if optimum:
            result = solved({"grid": grid} | options)
            assert (result.status, result.objective) == ("optimal", optimum), options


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


@pytest.mark.parametrize(
    ("case", "options", "published"),
    [
        ("case14", {}, 4),
        ("case24_ieee_rts", {}, 7),
        ("case_ieee30", {}, 10),
        ("case57", {}, 17),
        ("case118", {}, 32),
        ("case300", {}, 87),
        ("case_ieee30", {"branch_outages": OUTAGES_30}, 11),
        ("case118", {"branch_outages": OUTAGES_118}, 40),
        ("case14", KIRCHHOFF_LOSS, 7),
        ("case24_ieee_rts", KIRCHHOFF_LOSS, 12),
        ("case_ieee30", KIRCHHOFF_LOSS, 16),
        ("case57", KIRCHHOFF_LOSS, 27),
        ("case118", KIRCHHOFF_LOSS, 63),
    ],
)
def test_vns_matches_or_beats_the_papers_tables(case, options, published):
    data = {"grid": read_grid(matpower_case(case))} | options
    assert solved(data, "vns").objective <= published
