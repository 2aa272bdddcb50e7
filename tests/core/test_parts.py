"""A study's questions, answered in this process or on several cores."""

import multiprocessing
import os
import subprocess
import sys
import time

import psutil
import pytest

from gridwright.core.cores import Cores
from gridwright.core.deadline import Deadline
from gridwright.core.errors import SolverFault
from gridwright.core.parts import Task, spread
from gridwright.core.run import Run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="studies fork only on Linux")

PARENT = """
import os, time
from gridwright.core.cores import Cores
from gridwright.core.parts import Task, spread
from gridwright.core.run import Run

def work(*_):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

list(spread(Task(work), None, [1, 2], Run(slots=Cores(2)), stage="waiting"))
"""


def answers(work, questions, cores, deadline=None, adopt=lambda *_: None, **options):
    run = Run(deadline or Deadline(), slots=Cores(cores))
    return spread(Task(work, adopt), None, questions, run, stage="testing", **options)


@pytest.mark.parametrize("cores", [1, 3])
@pytest.mark.parametrize("batch", [1, 4])
def test_each_question_is_answered_once_and_only_foreign_answers_are_adopted(cores, batch):
    adopted = []
    found = answers(
        lambda _, n, __: n * n, range(9), cores, adopt=lambda _, a: adopted.append(a), batch=batch
    )
    assert sorted(found) == [(n, n * n) for n in range(9)]
    assert len(adopted) == (9 if cores > 1 else 0)


def test_each_core_works_and_no_process_is_left():
    all_three = multiprocessing.Barrier(3)

    def work(*_):
        all_three.wait(100)
        return os.getpid()

    pids = {pid for _, pid in answers(work, range(3), 3)}
    assert len(pids - {os.getpid()}) == 3
    assert not any(psutil.pid_exists(pid) for pid in pids)


@pytest.mark.parametrize(("cores", "first"), [(1, 1000), (2, 2000)])
def test_a_fair_share_is_of_the_time_that_is_left_for_each_core(cores, first):
    given = dict(answers(lambda *a: a[2].seconds, range(4), cores, Deadline(4000), fair=True))
    assert (given[0], given[3]) == pytest.approx((first, 3800), rel=0.05)
    assert dict(answers(lambda *a: a[2].seconds, range(2), cores, seconds=3)) == {0: 3, 1: 3}


def test_a_cancel_does_not_wait_for_a_long_case():
    found = []
    deadline = Deadline(cancelled=lambda: bool(found))
    for _, answer in answers(lambda _, n, __: time.sleep(n) or n, [3600, 0, 3600], 2, deadline):
        found.append(answer)
    assert found == [0]


def test_a_failure_in_a_process_is_reported():
    with pytest.raises(ZeroDivisionError):
        list(answers(lambda *_: 1 / 0, [1, 2], 2))
    with pytest.raises(SolverFault, match="died"):
        list(answers(lambda *_: os._exit(9), [1, 2], 2))


def test_processes_die_with_their_parent():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE) as parent:
        assert all(int(parent.stdout.readline()) != parent.pid for _ in range(2))
        parent.kill()
        # The pipe ends only when every process that inherited it has gone.
        assert parent.communicate(timeout=120)[0] == b""
