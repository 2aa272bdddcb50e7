"""`milp` and the fall-back on it, for a toy problem: a knapsack with conflicts between items."""

from dataclasses import replace
from itertools import combinations
from typing import Literal

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwright.core.errors import InvalidInput
from gridwright.core.family import Family, Method
from gridwright.core.fields import is_used, option_paths, other_options
from gridwright.core.result import Verdict
from gridwright.core.run import Outcome, Run
from gridwright.core.schema import Schema
from gridwright.core.solving import solve
from gridwright.optim.milp import Formulation, as_constraint, solve_model


class Item(Schema):
    worth: float
    size: int
    required: bool = False


class Knapsack(Schema):
    items: list[Item]
    room: int
    conflicts: list[tuple[int, int]] = []  # noqa: RUF012
    rule: Literal["any", "even"] = "any"


class Packing(Schema):
    taken: list[int]


def verify(sack, packing, _deadline=None):
    taken = set(packing.taken)
    size = sum(sack.items[i].size for i in taken)
    valid = (
        size <= sack.room
        and not any(set(pair) <= taken for pair in sack.conflicts)
        and all(i in taken for i, item in enumerate(sack.items) if item.required)
        and (sack.rule == "any" or len(taken) % 2 == 0)
    )
    worth = sum(sack.items[i].worth for i in taken)
    return Verdict(valid=valid, objective=worth, tie_break=size, violations=["no"] * (not valid))


def brute_force(sack):
    count = len(sack.items)
    subsets = (s for size in range(count + 1) for s in combinations(range(count), size))
    verdicts = [verify(sack, Packing(taken=subset)) for subset in subsets]
    return max(((v.objective, -v.tie_break) for v in verdicts if v.valid), default=None)


def by_model(sack, run):
    items = list(enumerate(sack.items))
    model = pyo.ConcreteModel()
    model.taken = taken = pyo.Var(range(len(items)), domain=pyo.Binary)
    model.pairs = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, len(items)))
    model.worth = pyo.Objective(expr=sum(x.worth * taken[i] for i, x in items), sense=pyo.maximize)
    size = sum(item.size * taken[i] for i, item in items)
    model.fits = pyo.Constraint(expr=size <= sack.room)
    if sack.rule == "even":
        model.even = pyo.Constraint(expr=sum(taken.values()) == 2 * model.pairs)
    for i, item in items:
        if item.required:
            taken[i].fix(1)

    def conflicts():
        rows = (taken[a] + taken[b] for a, b in sack.conflicts)
        return [row <= 1 for row in rows if pyo.value(row) > 1 + 1e-6]

    formulation = Formulation(
        model,
        read=lambda: Packing(taken=[i for i in taken if taken[i].value]),
        values_of=lambda plan: [(taken[i], i in plan.taken) for i in taken],
        lazy_rows=conflicts,
        cuts=conflicts,
        tie_break=size,
    )
    return solve_model(formulation, run)


def ignoring_options(sack, _run):
    """Claims a proof that holds only while an item cannot be required."""
    return Outcome(Packing(taken=[]), bound=0.0 if sack.room == 0 else None)


FAMILY = Family(
    name="knapsack",
    summary="",
    instance=Knapsack,
    solution=Packing,
    analysis=Schema,
    examples=(),
    example_plan={},
    methods=(
        Method("heuristic", "heuristic", "", ignoring_options),
        Method("exact", "exact", "", ignoring_options),
        Method("milp", "exact", "", by_model),
        Method("paper", "heuristic", "", ignoring_options, literature=True),
    ),
    check=lambda _: [],
    verify=verify,
    annotate=lambda _sack, packing, _verdict: packing,
    view=None,
    size=lambda sack: len(sack.items),
    maximises=lambda _: True,
    fast_options="items.worth items.size room conflicts rule=any",
)


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), unit=st.sampled_from([1, 2.0**-40, 2.0**30, None]))
def test_the_model_matches_brute_force_with_its_tie_break(seed, unit):
    rng = np.random.default_rng(seed)
    worths = rng.integers(0, 4, 7) * unit if unit else 10.0 ** rng.uniform(-3, 3, 7)
    sack = Knapsack(
        items=[Item(worth=w, size=rng.integers(1, 6), required=rng.random() < 0.2) for w in worths],
        room=rng.integers(0, 16),
        conflicts=[rng.choice(7, 2, replace=False).tolist() for _ in range(4)],
        rule=str(rng.choice(["any", "even"])),
    )
    result, best = solve(FAMILY, sack, "milp"), brute_force(sack)
    assert result.settled
    if best is None:
        assert result.status == "infeasible" and result.reasons
    else:
        assert result.objective == pytest.approx(best[0], rel=1e-9, abs=0)
        assert verify(sack, result.solution).tie_break == -best[1]


def test_a_huge_cost_that_no_plan_pays_does_not_hide_small_ones():
    items = [Item(worth=1e6, size=9), *(Item(worth=n / 7e4, size=n) for n in (2, 3, 4))]
    result = solve(FAMILY, Knapsack(items=items, room=6), "milp")
    assert (result.status, result.solution.taken) == ("optimal", [1, 3])


@pytest.mark.parametrize("method", ["heuristic", "exact", "auto"])
def test_an_option_that_the_fast_methods_do_not_know_goes_to_the_model(method):
    items = [Item(worth=5, size=0), Item(worth=1, size=0)]
    assert solve(FAMILY, Knapsack(items=items, room=0), method).objective == 0
    for sack in (
        Knapsack(items=items, room=0, rule="even"),
        Knapsack(items=[items[0], Item(worth=1, size=0, required=True)], room=0),
    ):
        FAMILY.admit(method, sack)
        result = solve(FAMILY, sack, method)
        assert (result.status, result.objective) == ("optimal", 6)
        with pytest.raises(InvalidInput, match=r"can: heuristic, exact, milp$"):
            FAMILY.admit("paper", sack)


def test_options_are_named_by_path_and_used_only_off_their_default():
    assert FAMILY.model_options() == ["items.required", "rule=even"]
    assert set(FAMILY.fast_options.split()) < option_paths(Knapsack)
    sack = Knapsack(items=[Item(worth=1, size=1, required=False)], room=1, rule="any")
    assert not any(is_used(path, sack) for path in ("items.required", "rule=even", "conflicts"))
    assert is_used("items.worth", sack)
    assert is_used("rows.note", {"rows": [{}, {"note": "x"}]})


class Limits(Schema):
    most: int = 3


class Extended(Knapsack):
    fine: Literal["free"] | float | None = None
    limits: Limits | None = None


@pytest.mark.parametrize("option", [{"fine": "free"}, {"fine": 7}, {"limits": {}}])
def test_every_value_of_a_new_field_goes_to_the_model(option):
    family = replace(FAMILY, instance=Extended)
    assert family.needs_model(Extended(items=[], room=0)) == []
    assert family.needs_model(Extended(items=[], room=0, **option)) == list(option)
    assert not {*option} & {*family.options_of(family.method("paper"))}


def test_an_id_that_spells_an_option_does_not_hide_it():
    assert other_options(Knapsack, "items.size room") == (
        *("conflicts", "items.required", "items.worth", "rule"),
    )
    assert is_used("rows.kind=b", {"rows": {"kind": {"kind": "a"}, "other": {"kind": "b"}}})


@pytest.mark.parametrize("rule", ["any", "even"])
def test_the_heuristic_gets_no_start_that_it_may_misread(rule):
    starts, start = [], Packing(taken=[])

    def heuristic(_sack, run):
        starts.append(run.start)
        return Outcome()

    methods = Method("heuristic", "heuristic", "", heuristic), FAMILY.method("milp")
    sack = Knapsack(items=[Item(worth=1, size=1)] * 2, room=2, rule=rule)
    assert solve(replace(FAMILY, methods=methods), sack, "milp", start=start).objective == 2
    assert starts == [start if rule == "any" else None]


@pytest.mark.parametrize("least", [0, 1, np.int64(0), np.int64(1)])
def test_a_row_without_variables_holds_or_is_infeasible(least):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Binary)
    model.cost = pyo.Objective(expr=model.x)
    model.empty = pyo.Constraint(rule=lambda _: as_constraint(sum([]) >= least))
    outcome = solve_model(Formulation(model, lambda: "plan", lambda _: []), Run())
    assert (outcome.infeasible, outcome.proved) == (least == 1, least == 0)


def test_costs_that_are_never_negative_have_no_negative_bound():
    model, bounds = pyo.ConcreteModel(), []
    model.x = pyo.Var(range(2), domain=pyo.Binary)
    model.cost = pyo.Objective(expr=model.x[0] / 3 + model.x[1] / 7)

    def rows():
        return [sum(model.x.values()) >= 1] * (sum(x.value for x in model.x.values()) < 0.5)

    formulation = Formulation(model, lambda: "plan", lambda _: [], rows)
    assert solve_model(formulation, Run(bound=bounds.append)).bound == pytest.approx(1 / 7)
    assert min(bounds) == 0
