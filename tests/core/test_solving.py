"""The solve loop, against scripted solvers for a toy problem: pick a number, at least `least`."""

import threading
from dataclasses import replace

import pytest

from gridwright.core.deadline import Deadline, Watchdog
from gridwright.core.errors import InvalidInput, SolverFault, TooLarge
from gridwright.core.family import Family, Method
from gridwright.core.result import Verdict
from gridwright.core.run import Outcome
from gridwright.core.schema import Schema
from gridwright.core.solving import solve


class Toy(Schema):
    least: float = 5
    maximise: bool = False


class Pick(Schema):
    number: float
    tie: float = 0
    pending: int = 0


def verify(toy, pick, _deadline):
    valid = pick.number >= toy.least
    return Verdict(
        valid=valid,
        objective=pick.number,
        violations=[] if valid else ["too small"],
        tie_break=pick.tie,
        pending=pick.pending,
    )


def toy_family(heuristic, exact=None, **exact_options):
    def scripted(script):
        return script if callable(script) else lambda *_: script

    methods = (
        Method("heuristic", "heuristic", "", scripted(heuristic)),
        Method("exact", "exact", "", scripted(exact), **exact_options),
    )
    return Family(
        name="toy",
        summary="",
        instance=Toy,
        solution=Pick,
        analysis=Schema,
        examples=(),
        example_plan={},
        methods=methods,
        check=lambda _: [],
        verify=verify,
        annotate=lambda _toy, pick, _verdict: pick,
        view=None,
        size=lambda _: 10,
        maximises=lambda toy: toy.maximise,
    )


def answer(outcome, toy=None, **options):
    return solve(toy_family(outcome), toy or Toy(), "heuristic", **options)


@pytest.mark.parametrize(
    ("outcome", "status", "gap"),
    [
        (Outcome(Pick(number=8)), "feasible", None),
        (Outcome(Pick(number=8), bound=6), "feasible", 0.25),
        (Outcome(Pick(number=8), bound=8), "optimal", 0),
        (Outcome(Pick(number=1e10), bound=1e10 - 1), "feasible", 1e-10),
        (Outcome(Pick(number=8), bound=8 - 1e-7, proved=True), "optimal", 0),
        (Outcome(Pick(number=8), bound=6, proved=True), "feasible", 0.25),
        (Outcome(Pick(number=8, pending=1), bound=8), "feasible", None),
        (Outcome(bound=6), "unknown", None),
        (Outcome(infeasible=True, reasons=["why"]), "infeasible", None),
    ],
)
def test_only_a_bound_that_the_plan_meets_makes_it_optimal(outcome, status, gap):
    result = answer(outcome)
    assert (result.status, result.gap) == (status, gap)
    assert result.settled == (status in ("optimal", "infeasible"))
    assert bool(result.reasons) == (result.solution is None)


@pytest.mark.parametrize(
    ("outcome", "start", "message"),
    [
        (Outcome(Pick(number=4)), None, "failed verification: too small"),
        (Outcome(Pick(number=6), bound=7), None, "past the claimed bound"),
        (Outcome(infeasible=True), Pick(number=6), "one was verified"),
    ],
)
def test_a_wrong_answer_never_becomes_a_result(outcome, start, message):
    with pytest.raises(SolverFault, match=message):
        answer(outcome, start=start)


def test_objections_read_as_one_line_also_when_the_check_is_undecided():
    refused = Verdict(valid=False, violations=["One is late.", "Two", "Three.", "Four."])
    assert refused.objections() == "One is late; Two; Three (and 1 more)"
    assert Verdict(valid=None).objections() == "the check ran out of time"


def test_the_plan_is_never_worse_than_the_start_in_either_sense():
    outcome = Outcome(Pick(number=7))
    assert answer(outcome, start=Pick(number=6)).objective == 6
    assert answer(outcome, Toy(maximise=True), start=Pick(number=6)).objective == 7
    assert answer(Outcome(Pick(number=7, tie=2)), start=Pick(number=7, tie=1)).solution.tie == 1


def test_an_invalid_start_is_set_aside_with_a_warning():
    result = answer(Outcome(Pick(number=7)), start=Pick(number=1))
    assert result.objective == 7
    assert "too small" in result.warnings[0]


def test_auto_goes_on_to_exact_until_the_tie_break_is_proved_too():
    starts = []

    def exact(_toy, run):
        starts.append(run.start.number)
        return Outcome(run.start, bound=5)

    settled = Outcome(Pick(number=5), bound=5)
    assert solve(toy_family(settled, exact), Toy()).settled
    assert starts == []
    unsettled = Outcome(Pick(number=5), bound=5, tie_break_open=True)
    assert solve(toy_family(unsettled, exact), Toy()).settled
    assert starts == [5]


def test_offered_plans_are_verified_before_anyone_sees_them(caplog):
    seen, published = [], threading.Event()

    def solver(_toy, run):
        for number in (9, 1):
            published.clear()
            run.offer(Pick(number=number))
            assert published.wait(30)
        return Outcome()

    def watch(result):
        seen.append(result.objective)
        published.set()

    assert answer(solver, on_result=watch, deadline=Deadline(100)).objective == 9
    assert seen == [9, 9]
    assert caplog.messages == ["a solver offered an invalid plan: too small"]
    caplog.clear()


def slow_to_check(family, seconds):
    """Return the family with a verifier that decides only if it is given so long."""

    def check(toy, pick, deadline):
        return verify(toy, pick, deadline) if deadline.remaining > seconds else Verdict(valid=None)

    return replace(family, verify=check)


def test_a_plan_that_is_slow_to_check_is_never_lost():
    family = slow_to_check(toy_family(Outcome(Pick(number=7))), 100)

    def after(limit, **options):
        return solve(family, Toy(), "heuristic", Deadline(limit), start=Pick(number=6), **options)

    assert after(1, stored=Pick(number=5)).objective == 5
    assert after(200, stored=Pick(number=8)).objective == 6
    assert after(200).objective == 6
    assert after(1).objective == 7
    assert "could not be verified in time" in after(1).warnings[0]


def test_the_warnings_of_an_earlier_stage_are_not_kept():
    first = Outcome(Pick(number=7), warnings=["Too large to prove."])
    assert solve(toy_family(first, Outcome(Pick(number=5), bound=5)), Toy()).warnings == []


def test_the_watchdog_waits_for_a_first_check_but_not_for_ever(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    watchdog = Watchdog(10, longest_check=100)
    now[0] = 50
    assert watchdog.overrun(checking=True) < 0
    now[0] = 62
    assert watchdog.overrun(checking=False) > 0
    watchdog = Watchdog(10, longest_check=100)
    now[0] += 112
    assert watchdog.overrun(checking=True) > 0


def test_a_refusal_names_the_methods_that_can():
    with pytest.raises(InvalidInput, match=r"`least`\. Methods that can: heuristic"):
        toy_family(None, unsupported=("least",)).admit("auto", Toy(least=3))
    toy_family(None, unsupported=("least",)).admit("auto", Toy(least=5))
    with pytest.raises(TooLarge, match=r"at most 9 buses.*can: heuristic"):
        toy_family(None).admit("exact", Toy(), {"toy.exact": 9})


def test_part_of_a_deadline_ends_with_the_whole():
    cancel = threading.Event()
    part = Deadline(100, cancel.is_set).part(80, share=0.5)
    assert 0 < part.remaining <= 50
    cancel.set()
    assert part.spent
