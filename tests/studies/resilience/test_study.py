"""The resilience study, as a user runs and verifies it."""

import csv
import io
import json
from collections import Counter
from dataclasses import replace

import pytest

from benchmarks.distribution_grids import running_feeders
from gridwright import export
from gridwright.core.cores import Cores
from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput, SolverFault
from gridwright.core.solving import solve
from gridwright.dispatch import accept
from gridwright.domains.radial.verify.network import Network
from gridwright.problems.restoration.family import FAMILY as RESTORATION
from gridwright.studies.resilience import cases, family, study
from gridwright.studies.resilience import verify as verifier
from gridwright.studies.resilience.family import FAMILY
from gridwright.studies.resilience.schema import event_of, faults_of
from tests.exports.plans import checked, roles
from tests.exports.test_orders import SWITCHED
from tests.problems.partition.literature.small_cases import grid_of, optimum, tiny_grid
from tests.support.data import shared_instance


def ring(**options):
    """Source 0 feeds buses 1 and 2, source 4 feeds bus 3 with 2 MW to spare, and 2-3 is a tie."""
    grid = grid_of([0, 1, 2, 3, 0], {0: 3, 4: 5}, [(0, 1), (1, 2), (2, 3), (3, 4)])
    grid["branches"][2]["closed"] = False
    return {"grid": grid} | options


def instance_of(data):
    return FAMILY.instance.model_validate(data)


def run(data, method="exact", deadline=None, cores=1, **options):
    deadline = deadline or Deadline(300)
    return solve(FAMILY, instance_of(data), method, deadline, slots=Cores(cores), **options)


def as_json(result):
    return json.loads(result.solution.model_dump_json())


def verify(data, plan, deadline=None):
    solution = FAMILY.solution.model_validate(plan)
    return FAMILY.verify(instance_of(data), solution, deadline or Deadline())


@pytest.mark.parametrize("method", ["heuristic", "exact", "auto", "milp"])
def test_cases_come_worst_first_and_the_objective_is_their_mean(method):
    result = run(ring(), method)
    table = [
        (c.faults.branches, c.lost_mw, c.served_mw, c.operations) for c in result.solution.cases
    ]
    assert table == [(["3"], 3, 3, 0), (["0"], 1, 5, 2), (["1"], 0, 6, 1), (["2"], 0, 6, 0)]
    assert result.objective == pytest.approx(20 / 24)
    assert (result.solution.cases_with_loss, result.solution.mean_lost_mw) == (2, 1)
    assert result.status == "optimal"


def test_a_lost_source_is_a_fault_on_its_bus():
    cases = run(ring(contingencies="sources")).solution.cases
    assert [(case.faults.buses, case.lost_mw) for case in cases] == [(["4"], 3), (["0"], 1)]


def test_priorities_weigh_the_objective_as_they_do_each_case():
    data = ring(contingencies=[{"branches": [3]}], shed_healthy=True)
    data["grid"]["buses"][3]["priority"] = 2
    result = run(data)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3 / 9))


@pytest.mark.parametrize("method", ["exact", "milp"])
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 60), marks=pytest.mark.slow)])
def test_every_case_meets_brute_force(seeds, method):
    planned = 0
    for seed in seeds:
        data = {"grid": tiny_grid(seed), "shed_healthy": seed % 2 == 0}
        data |= {"k": 1 + seed % 2, "samples": 3}
        instance, result = instance_of(data), run(data, method)
        best = {e: optimum(RESTORATION, instance.after(faults_of(e))) for e in instance.events()}
        assert result.status == ("infeasible" if {*best.values()} == {None} else "optimal")
        for case in result.solution.cases if result.solution else ():
            most = best[event_of(case.faults)]
            assert case.status == ("infeasible" if most is None else "optimal")
            assert case.objective == pytest.approx(most)
            planned += most is not None
    assert planned > len(seeds)


def test_a_case_without_a_plan_comes_first_and_counts_as_serving_nothing():
    """Source 0 is overloaded, and only the fault on its own branch relieves it."""
    data = {"grid": grid_of([0, 2, 0, 1], {0: 1, 2: 1}, [(0, 1), (2, 3)])}
    result = run(data)
    assert [case.status for case in result.solution.cases] == ["infeasible", "optimal"]
    assert result.solution.cases[0].reasons
    assert (result.status, result.objective) == ("optimal", pytest.approx(1 / 6))
    assert "serving nothing" in result.warnings[0]
    assert run(data | {"contingencies": [{"branches": [1]}]}).status == "infeasible"


def test_a_draw_is_distinct_repeatable_and_chosen_by_the_instance():
    data = {"grid": "feeder33", "k": 3, "samples": 40}
    drawn = instance_of(data).events()
    assert len(set(drawn)) == 40
    assert {len(branches) for branches, *_ in drawn} == {3}
    assert drawn == instance_of(data).events()
    assert set(drawn) != set(instance_of(data | {"sample_seed": 1}).events())


def test_more_samples_than_cases_gives_each_case_once():
    result = run(ring(k=2, samples=50))
    assert len({event_of(case.faults) for case in result.solution.cases}) == 6
    assert "only 6 different cases" in result.warnings[0]


def test_a_result_verifies_after_a_round_trip_but_not_for_another_draw():
    data = {"grid": "feeder33", "k": 2, "samples": 5}
    result = run(data, "heuristic", seed=3)
    verdict = verify(data, as_json(result))
    assert (verdict.valid, verdict.objective) == (True, result.objective)
    assert (
        "no case of this study" in verify(data | {"sample_seed": 1}, as_json(result)).violations[0]
    )


def test_figures_and_proofs_in_a_plan_are_not_trusted():
    claim = {"faults": {"branches": ["1"]}, "steps": [], "lost_mw": 0, "status": "optimal"}
    analysis = verify(ring(), {"cases": [claim]}).analysis
    assert (analysis.cases[0].lost_mw, analysis.cases[0].status) == (2, "feasible")
    assert analysis.pending_cases == 3
    start = FAMILY.solution.model_validate({"cases": [claim | {"operations_optimal": True}]})
    assert run(ring(), start=start).objective == pytest.approx(20 / 24)


def test_a_check_is_not_reused_for_other_steps_or_another_instance():
    result, tighter = run(ring()), instance_of(ring(sources={"0": 3, "4": 3}))
    assert FAMILY.verify(tighter, result.solution, Deadline()).valid is False
    instance = instance_of(ring())
    solution = solve(FAMILY, instance, "exact").solution
    solution.cases[1].steps = solution.cases[1].steps[-1:]
    assert FAMILY.verify(instance, solution, Deadline()).valid is False


def test_a_check_is_not_reused_once_the_instance_has_changed():
    instance = instance_of(ring(sources={"0": 3, "4": 5}))
    solution = solve(FAMILY, instance, "exact").solution
    instance.sources["4"] = 3
    assert FAMILY.verify(instance, solution, Deadline()).valid is False


@pytest.mark.parametrize("cores", [1, 2])
def test_nothing_that_the_solver_says_stands_in_for_a_replay(cores, monkeypatch):
    def overloading(*asked):
        answer = cases.restore(*asked)
        answer.case.steps = [step for step in answer.case.steps if step.action == "close"]
        return answer

    monkeypatch.setattr(study, "RESTORE", replace(cases.RESTORE, answer=overloading))
    with pytest.raises(SolverFault, match="Source 4 feeds 6 MW"):
        run(ring(), cores=cores)


@pytest.mark.parametrize("cores", [1, 2])
def test_the_verifier_replays_each_plan_once_however_often_the_study_reports(cores, monkeypatch):
    replayed, replay = [], verifier.verify_restoration
    monkeypatch.setattr(
        verifier, "verify_restoration", lambda *given: replayed.append(1) or replay(*given)
    )
    result = run({"grid": "feeder33"}, cores=cores, on_result=lambda _: None)
    # On two cores, each plan is replayed in the process that made it.
    assert (len(replayed), len(result.solution.cases)) == (37 if cores == 1 else 0, 37)


def test_the_verifier_is_set_up_once_and_judges_each_case_as_a_fresh_one_does(monkeypatch):
    built, build = [], Network.__init__
    monkeypatch.setattr(Network, "__init__", lambda *given: built.append(1) or build(*given))
    data = {"grid": "feeder33", "samples": 6, "voltage_limits_pu": [0.92, 1.05]}
    data["existing_breaches"] = "tolerate"
    result, instance = run(data, "heuristic", Deadline(6)), instance_of(data)
    assert len(built) == 1
    for case in result.solution.cases:
        alone = RESTORATION.verify(instance.after(case.faults), case.plan(instance), Deadline())
        assert (alone.objective, alone.analysis.breaches) == (case.objective, case.breaches)


@pytest.mark.parametrize("method", ["heuristic", "exact"])
def test_an_option_that_only_the_restorations_model_knows_is_honoured(method, monkeypatch):
    def ignorant(instance, run):
        unlimited = instance.model_copy(update={"max_operations": None})
        return RESTORATION.method("heuristic").solve(unlimited, run)

    data = ring(max_operations=1)
    expected = run(data).objective
    assert expected < run(ring()).objective
    methods = replace(RESTORATION.method("heuristic"), solve=ignorant), RESTORATION.method("milp")
    known = RESTORATION.fast_options.replace("max_operations", "")
    monkeypatch.setattr(
        family, "RESTORATION", replace(RESTORATION, methods=methods, fast_options=known)
    )
    result = run(data, method)
    assert (result.solution.undecided_cases, result.objective) == (0, pytest.approx(expected))
    monkeypatch.setattr(family, "MOST_MODELLED", 4)
    with pytest.raises(InvalidInput, match="`max_operations` only on grids of at most 4 buses"):
        FAMILY.admit(method, instance_of(data))


@pytest.mark.parametrize(
    ("cases", "complaint"),
    [
        ([], "No case has a plan"),
        ([{"faults": {"branches": ["1"]}, "steps": []}] * 2, "once too often"),
        ([{"faults": {"buses": ["1"]}, "steps": []}], "no case of this study"),
        (
            [{"faults": {"branches": ["0"]}, "steps": [{"action": "close", "branch": "2"}]}],
            "Case 0 (faults: 0): Source 4 feeds 6 MW",
        ),
    ],
)
def test_the_verifier_names_what_is_wrong(cases, complaint):
    verdict = verify(ring(), {"cases": cases})
    assert verdict.valid is False
    assert complaint in verdict.violations[0]


def test_the_verifier_locates_an_unknown_id_and_admits_when_time_ran_out():
    case = {"faults": {"branches": ["0"]}, "steps": [{"action": "open", "branch": "x"}]}
    with pytest.raises(InvalidInput, match=r"cases\.0\.steps\.0\.branch"):
        verify(ring(), {"cases": [case]})
    assert verify(ring(), {"cases": [case | {"steps": []}]}, Deadline(0)).valid is None


@pytest.mark.parametrize(
    ("data", "where"),
    [
        (ring(contingencies=[{}, {"buses": ["9"]}]), "contingencies.1.buses.0"),
        (ring(k=5), "k"),
        (ring(sample_seed=1), "sample_seed"),
        ({"grid": "feeder33", "k": 10}, "samples"),
        ({"grid": grid_of([1], {0: 1}, [])}, "contingencies"),
        ({"grid": grid_of([1, 1], {}, [(0, 1)])}, "grid"),
    ],
)
def test_bad_input_names_its_field(data, where):
    with pytest.raises(InvalidInput, match=f"^{where}: "):
        FAMILY.check(instance_of(data))


@pytest.mark.parametrize(("given", "where"), [("lines", ""), ([{"bus": ["1"]}], ".0.bus")])
def test_a_malformed_contingency_is_located_by_the_requests_own_fields(given, where):
    with pytest.raises(InvalidInput, match=f"^instance.contingencies{where}: "):
        accept("resilience", {"instance": ring(contingencies=given)})


@pytest.mark.parametrize("cores", [1, 2])
def test_a_cancelled_study_keeps_its_finished_cases_and_can_be_continued(cores):
    data, done = running_feeders(30, 3, 3.0, 1), []
    deadline = Deadline(300, lambda: any(done))
    result = run(data, "heuristic", deadline, cores=cores, on_progress=lambda _, f: done.append(f))
    kept, pending = len(result.solution.cases), result.solution.pending_cases
    assert (result.status, result.bound, kept + pending) == ("feasible", None, 30)
    assert kept > 0 and pending > 0
    assert f"Cases not studied: {pending}" in result.warnings[-1]
    finished = run(data, start=FAMILY.solution.model_validate(as_json(result)))
    assert (finished.status, finished.solution.pending_cases, finished.warnings) == (
        "optimal",
        0,
        [],
    )


def test_two_cores_give_the_same_study_and_progress_reaches_the_end():
    done = []
    forked = run({"grid": "feeder33"}, cores=2, on_progress=lambda _, f: done.append(f))
    alone = run({"grid": "feeder33"})
    assert forked.objective == alone.objective == pytest.approx(36 / 37)
    for result in (forked, alone):
        assert Counter(case.operations for case in result.solution.cases) == {1: 31, 0: 6}
    assert [fraction for fraction in done if fraction is not None][-1] == 1


@pytest.mark.slow
def test_every_branch_of_the_873_bus_feeder_gets_a_plan():
    data = shared_instance("restoration", "reds-873-1.5")["instance"]
    del data["faults"]
    reached = []
    deadline = Deadline(500, lambda: 1 in reached)
    result = run(data, "heuristic", deadline, cores=2, on_progress=lambda _, f: reached.append(f))
    assert (len(result.solution.cases), result.solution.pending_cases) == (900, 0)
    assert result.objective > 0.99


def test_a_study_that_ends_early_holds_faults_from_all_over_the_grid():
    done = []
    deadline = Deadline(300, lambda: any(fraction and fraction > 10 / 666 for fraction in done))
    data = {"grid": "feeder33", "k": 2}
    result = run(data, "heuristic", deadline, on_progress=lambda _, f: done.append(f))
    # The first 36 pairs in the grid's order all cut the source off.
    assert result.solution.pending_cases and result.objective > 0.7


def rows_of(data, result):
    return list(csv.DictReader(io.StringIO(export("resilience", data, result, "csv").decode())))


def test_a_sample_is_not_headed_as_the_whole_study():
    data = ring(samples=2)
    result = run(data)
    assert result.claims.proved[0] == "the most load in 2 of 4 cases"
    assert "the cases outside the sample: it holds 2 of 4 cases" in result.claims.not_checked
    assert b"Proved optimal" not in export("resilience", data, result, "html")
    assert run(ring(samples=4)).claims.proved[0] == "the most load in every case"


def test_an_undecided_case_is_named_wherever_it_counts_as_lost():
    cases = [{"faults": {"branches": ["2"]}, "steps": []}, {"faults": {"branches": ["1"]}}]
    plan = checked("resilience", ring(), {"cases": cases})
    result, view = plan.result, plan.view()
    assert (result.solution.undecided_cases, result.solution.worst_lost_mw) == (1, 6)
    assert result.warnings[0].startswith("IMPORTANT: Undecided cases: 1")
    assert "1 case: no plan was found, and none is ruled out" in result.claims.not_checked
    assert "Worst loss, at most" in [fact.label for fact in view.facts]
    assert roles(view.map.edges)["1"].startswith("Undecided")
    assert (plan.rows()[0]["lost_mw"], plan.rows()[0]["reason"][:17]) == ("", "No plan was found")


def test_a_case_that_is_proved_to_have_no_plan_gives_its_reason_and_is_not_undecided():
    data = {"grid": grid_of([0, 2, 0, 1], {0: 1, 2: 1}, [(0, 1), (2, 3)])}
    result = run(data)
    assert result.solution.undecided_cases == 0
    assert rows_of(data, result)[0]["reason"] == " ".join(result.solution.cases[0].reasons)


def test_a_case_shows_its_voltage_loading_and_limit_and_keeps_its_switches():
    data = {"grid": SWITCHED, "contingencies": [{"branches": ["ab"]}]}
    result = run(data)
    [row] = rows_of(data, result)
    assert (row["lost_mw"], row["max_loading_branch"]) == ("1", "ct")
    assert 0.99 < float(row["min_voltage_pu"]) < 1
    assert "ct" in row["limited_by"]
    assert row["steps"].startswith("open sa [cb], open ab [ab1 ab2]")
    assert verify(data, as_json(result)).valid
    assert run(data | {"locked": ["tie"]}).solution.worst_lost_mw == 2
    assert run(data | {"max_operations": 1}).solution.worst_lost_mw == 2


def test_a_check_is_not_reused_for_other_switches_of_the_same_branches():
    instance = instance_of({"grid": SWITCHED, "contingencies": [{"branches": ["ab"]}]})
    solution = solve(FAMILY, instance, "exact").solution.model_copy(deep=True)
    [isolating] = (step for step in solution.cases[0].steps if step.branch == "ab")
    isolating.switches = ["ab2"]
    assert FAMILY.verify(instance, solution, Deadline()).valid is False


def test_the_sags_of_all_cases_make_one_warning():
    result = run({"grid": "feeder33"}, "heuristic")
    lowest = [case.power_flow.min_voltage_pu for case in result.solution.cases]
    [warning] = (text for text in result.warnings if "The voltage" in text)
    assert f"sags to {min(lowest):.4g} p.u." in warning
    assert f"concerns {sum(voltage < 0.9 for voltage in lowest)} cases" in warning
