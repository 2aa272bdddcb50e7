"""A study's parts in both stores, and a study's process on top of them."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace

import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.parts import Task, spread
from gridwright.core.run import Run
from gridwright.core.solving import solve
from gridwright.jobs import transitions
from gridwright.jobs.parts.desk import Desk
from gridwright.jobs.parts.slots import SharedSlots, answer_part
from gridwright.jobs.stores.redis import RedisStore
from gridwright.jobs.stores.sqlite import SqliteStore
from gridwright.registry import FAMILIES
from tests.jobs.test_stores import add
from tests.support.service import RedisServer

PARTS = {name: name.upper().encode() for name in "pqr"}
WORKED, ADOPTED = [], []


def square(instance: str, number: int, deadline: Deadline) -> tuple[int, str, float]:
    WORKED.append(number)
    return number * number, f"by\n{instance}", math.inf


SQUARE = Task(square, lambda _, answer: ADOPTED.append(answer[0]))


@pytest.fixture
def store(distributed, tmp_path):
    WORKED.clear()
    ADOPTED.clear()
    with RedisServer(tmp_path) if distributed else nullcontext() as server:
        yield RedisStore(server.url) if server else SqliteStore(tmp_path)


def running(store, job_id="a", owner="me"):
    add(store, job_id, owner)
    return store.update(job_id, transitions.claim(-1))


def run_again(store, job):
    store.update(job.id, transitions.recover(5))
    return store.update(job.id, transitions.claim(-1))


def test_each_part_goes_to_one_helper_and_is_stored_once(store):
    job, many = running(store), {str(n): b"%d" % n for n in range(20)}
    store.parts.offer(job, many, 600)
    with ThreadPoolExecutor(4) as threads:
        taken = [part for part in threads.map(store.parts.take, [job] * 30, [600] * 30) if part]
    assert len(taken) == 20 and {part.id: part.questions for part in taken} == many
    assert sorted((part.waiting, part.slots) for part in taken) == [(n, 21 - n) for n in range(20)]
    for part_id, answers in (("3", b"first"), ("3", b"again"), ("1", b"second")):
        store.parts.finish(job, part_id, answers)
    assert store.parts.answers(job, 0) == ([b"first", b"second"], 18)
    assert store.parts.answers(job, 1)[0] == [b"second"]


def test_a_lost_part_goes_to_the_studys_own_slot_and_to_no_other(store):
    job, parts = running(store), store.parts
    parts.offer(job, PARTS, 600)
    assert [parts.take(job, lease_s).id for lease_s in (-1, 600, 600)] == ["p", "q", "r"]
    assert parts.take(job, 600) is store.next_queued() is None
    assert parts.take(job, None).id == "p"
    parts.finish(job, "p", b"")
    assert parts.take(job, None) is None
    assert parts.renew(job, "r", 0) and not parts.renew(job, "p", 600)
    assert parts.take(job, None).id == "r"


def test_a_helper_keeps_its_part_when_the_study_runs_again_and_the_lost_run_has_no_say(store):
    lost, parts = running(store), store.parts
    parts.offer(lost, PARTS, 600)
    assert [parts.take(lost, lease_s).id for lease_s in (None, 600)] == ["p", "q"]
    job = run_again(store, lost)
    parts.offer(job, PARTS, 600)
    parts.offer(lost, {}, 0)
    assert [parts.take(job, 600).id for _ in range(2)] == ["p", "r"]
    assert parts.renew(job, "q", 600)


def test_a_part_is_a_turn_of_its_owner_and_comes_after_that_owners_queued_jobs(store):
    study = running(store, "s", "x")
    store.parts.offer(study, PARTS, 600)
    for job_id, owner in ["ax", "by", "cy", "dy"]:
        add(store, job_id, owner)
    order = ""
    while job_id := store.next_queued():
        order += (store.update(job_id, transitions.claim(60)) or store.parts.take(study, 60)).id
    assert order == "bacpdqr"
    store.parts.offer(study, {"late": b""}, -1)
    assert store.next_queued() is None


@pytest.mark.parametrize("end", ["cancel", "remove", "opening"])
def test_parts_go_with_their_job(store, end):
    job = running(store)
    store.parts.offer(job, PARTS, 600)
    store.parts.finish(job, "p", b"")
    if end == "remove":
        store.remove("a")
    elif end == "cancel":
        store.update("a", transitions.force_cancel)
    else:
        store.update("a", transitions.release(job.lease, "queued", {"opened": True}))
    store.parts.offer(job, PARTS, 600)
    store.parts.finish(job, "q", b"")
    assert store.parts.answers(job, 0) == ([], 0)
    assert store.next_queued() == ("a" if end == "opening" else None)


def study_run(store, job, before_errand=lambda errand: True):
    """Return a `Run` whose errands reach the store only if `before_errand` says so."""
    desk = Desk(store.parts, job, lambda *_: None)
    slots = SharedSlots("own", lambda errand: desk.serve(errand) if before_errand(errand) else None)
    return Run(slots=slots)


def squares(run, count=10):
    return spread(SQUARE, "own", range(count), run, stage="squaring", batch=2)


def test_a_study_and_its_helper_answer_each_question_once(store):
    job = running(store)

    def help_once(_):
        if part := store.parts.take(job, 600):
            store.parts.finish(job, part.id, answer_part("helper", part))
        return True

    run = study_run(store, job, help_once)
    found = sorted(squares(run))
    assert [(at, answer[0], answer[2]) for at, answer in found] == [
        (n, n * n, math.inf) for n in range(10)
    ]
    assert sorted(ADOPTED) == [answer[0] for _, answer in found if answer[1] == "by\nhelper"] != []
    assert sorted(WORKED) == list(range(10))
    assert len(list(squares(run))) == 10 and len(WORKED) == 20  # Asked again, it is worked again.


def test_a_study_that_runs_again_repeats_only_the_part_that_it_was_working_on(store):
    lost = running(store)
    first = squares(study_run(store, lost))
    assert [next(first)[0] for _ in range(5)] == WORKED == [0, 1, 2, 3, 4]
    found = dict(squares(study_run(store, run_again(store, lost))))
    assert (sorted(found), WORKED[5:]) == (list(range(10)), [4, 5, 6, 7, 8, 9])
    assert sorted(ADOPTED) == [0, 1, 4, 9]
    first.close()


@pytest.mark.parametrize("errands", [0, 1, 3])
def test_a_study_goes_on_alone_while_the_store_is_away(store, errands):
    served = iter([True] * errands)
    found = squares(study_run(store, running(store), lambda _: next(served, False)))
    assert sorted(at for at, _ in found) == sorted(WORKED) == list(range(10))


@pytest.mark.parametrize("problem", ["resilience", "reliability"])
def test_a_study_whose_parts_are_all_answered_elsewhere_has_the_same_result(problem, tmp_path):
    store, family, helped = SqliteStore(tmp_path), FAMILIES[problem], []
    own, theirs = (family.instance.model_validate(family.examples[0]) for _ in range(2))
    job = running(store)
    desk = Desk(store.parts, job, lambda *_: None)

    def ask(errand):
        while part := store.parts.take(job, 600):
            helped.append(part)
            store.parts.finish(job, part.id, answer_part(theirs, part))
        return desk.serve(replace(errand, take=False))

    shared = solve(family, own, "exact", Deadline(600), slots=SharedSlots(own, ask))
    alone = solve(family, theirs, "exact", Deadline(600))
    assert (shared.status, shared.objective) == ("optimal", pytest.approx(alone.objective))
    assert helped and shared.claims == alone.claims
