"""Weights and precedences that come from a grid."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from pydantic import ValidationError
from scipy.sparse import csr_array
from scipy.stats import unitary_group

from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.grid.admittance import admittance_matrix
from gridwright.grid.examples import load_example
from gridwright.grid.ranking import rank_by_svd, weights_of
from gridwright.grid.readers import read_grid
from gridwright.problems.schedule.family import FAMILY
from tests.problems.schedule.brute_force import optimum, run
from tests.support.data import matpower_case

PAPER = {"grid": "ieee14", "pmus": [9, 7, 6, 2]}


def test_ieee14_gives_the_known_values_order_and_weights():
    solution = run(PAPER).solution
    assert solution.derived.singular_values == pytest.approx([31.73, 31.52, 18.55, 12.76], abs=5e-3)
    assert solution.order == solution.derived.ranking == ["2", "9", "6", "7"]
    assert solution.derived.weights == {"2": 8, "9": 8, "6": 5, "7": 4}


@pytest.mark.parametrize("method", ["heuristic", "exact", "greedy"])
@pytest.mark.parametrize("precedence", ["chain", "neighbours", "none"])
def test_with_equal_durations_the_order_is_the_ranking(method, precedence):
    result = run({"grid": "ieee57", "precedence": precedence, "durations": 0.5}, method)
    assert result.status == "optimal"
    assert result.solution.order == result.solution.derived.ranking


@pytest.mark.parametrize("precedence", ["chain", "neighbours", "none"])
def test_the_grid_form_has_the_optimum_of_the_tasks_that_it_shows(precedence):
    durations = {bus: 1 + bus * 37 % 50 for bus in range(1, 31)}
    result = run({"grid": "ieee30", "durations": durations, "precedence": precedence})
    shown = {"tasks": result.solution.tasks, "precedences": result.solution.derived.precedences}
    assert all(task["duration"] == durations[int(task["id"])] for task in shown["tasks"])
    assert (result.status, result.objective) == ("optimal", optimum(shown))
    assert len(result.solution.order) == 10
    fewest, most = {"chain": (9, 9), "neighbours": (1, 44), "none": (0, 0)}[precedence]
    assert fewest <= len(shown["precedences"]) <= most


def test_neighbours_binds_exactly_the_pmus_that_observe_a_common_bus():
    grid = load_example("ieee118")
    graph = nx.Graph(
        zip(*map(grid.bus_ids, (grid.branches.from_bus, grid.branches.to_bus)), strict=True)
    )
    derived = run({"grid": grid, "pmus": grid.buses.id[::2]}).solution.derived
    pairs = [(a, b) for a, b in combinations(derived.ranking, 2) if {a, *graph[a]} & {b, *graph[b]}]
    wanted, shown = (
        nx.transitive_closure(nx.DiGraph(arcs)) for arcs in (pairs, derived.precedences)
    )
    assert set(shown.edges) == set(wanted.edges)


def test_the_svd_by_clusters_is_the_papers_procedure_on_the_whole_matrix():
    grid = load_example("ieee118")
    matrix = admittance_matrix(grid, np.random.default_rng(0).random(118) < 0.5)
    vectors, values, _ = np.linalg.svd(matrix.toarray())
    picked = []
    for vector in np.abs(vectors.T):
        picked.append(next(row for row in np.argsort(-vector) if row not in picked))
    singular_values, ranking = rank_by_svd(matrix)
    assert singular_values == pytest.approx(values)
    assert ranking.tolist() == picked


def test_the_ranking_does_not_depend_on_the_basis_that_lapack_returns():
    """A ring has repeated singular values; a unitary factor changes only their basis."""
    ring = nx.laplacian_matrix(nx.cycle_graph(12)).toarray() * (1 - 10j)
    values, ranking = rank_by_svd(csr_array(ring))
    assert values[-1] == 0
    for seed in range(10):
        turned = csr_array(ring @ unitary_group.rvs(12, random_state=seed))
        assert rank_by_svd(turned)[1].tolist() == ranking.tolist()


def test_values_that_differ_by_rounding_rank_in_the_grids_order():
    assert rank_by_svd(csr_array(np.diag([1, 5, 5 + 1e-14, 5 - 1e-14])))[1].tolist() == [1, 2, 3, 0]


def test_rounding_error_does_not_lift_a_weight():
    assert weights_of(np.array([8.1, 8 + 1e-14, 1e-3, 0])).tolist() == [3, 2, 1, 0]


def test_the_default_placement_is_the_same_for_every_seed_and_method():
    runs = [run({"grid": "ieee118"}, "greedy", seconds=600 + seed, seed=seed) for seed in range(3)]
    derived = run({"grid": "ieee118"}).solution.derived
    assert len(derived.pmus) == 32
    assert all(result.solution.derived == derived for result in runs)


def test_an_instance_that_is_edited_is_derived_again():
    instance = FAMILY.instance.model_validate(PAPER)
    solve(FAMILY, instance)
    instance.pmus.append("11")
    assert "11" in solve(FAMILY, instance).solution.order


def test_a_grid_that_no_placement_observes_is_infeasible():
    result = run({"grid": {"buses": [{"id": "lone", "can_host_pmu": False}]}})
    assert result.status == "infeasible"
    assert "lone. Give `pmus`" in result.reasons[0]


@pytest.mark.parametrize(("durations", "loc"), [(-1, ()), ([1], ()), ({"2": -1}, ("2",))])
def test_a_bad_duration_is_located_in_the_request(durations, loc):
    with pytest.raises(ValidationError) as caught:
        FAMILY.instance.model_validate({**PAPER, "durations": durations})
    assert [error["loc"] for error in caught.value.errors()] == [("durations", *loc)]


def test_a_placement_cut_short_gives_no_plan_and_is_not_remembered():
    instance = FAMILY.instance.model_validate({"grid": "ieee118"})
    result = solve(FAMILY, instance, "heuristic", Deadline(0))
    assert (result.status, result.solution) == ("unknown", None)
    assert "Give `pmus`, or more time" in result.reasons[0]
    assert solve(FAMILY, instance, "exact").status == "optimal"


@pytest.mark.slow
def test_pegase_9241_goes_from_grid_to_proved_schedule():
    grid = read_grid(matpower_case("case9241pegase"))
    durations = {bus: 1 + row * 37 % 50 for row, bus in enumerate(grid.buses.id)}
    result = run({"grid": grid, "durations": durations}, seconds=500)
    assert (result.status, len(result.solution.order)) == ("optimal", 2580)
