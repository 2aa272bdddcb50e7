"""The forked processes of a study."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.errors import SolverFault
from gridwright.studies.resilience.workers import map_unordered

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="studies fork only on Linux")

PARENT = """
import os, time
from gridwright.core.deadline import Deadline
from gridwright.studies.resilience.workers import map_unordered

def work(question, _):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

list(map_unordered(work, iter([1, 2]), 2, Deadline()))
"""


def test_each_core_works_and_no_process_is_left():
    answers = list(map_unordered(lambda n, _: (n, os.getpid()), iter(range(9)), 3, Deadline()))
    assert sorted(number for number, _ in answers) == list(range(9))
    pids = {pid for _, pid in answers}
    assert len(pids - {os.getpid()}) == 3
    assert not any(psutil.pid_exists(pid) for pid in pids)


def test_a_cancel_does_not_wait_for_a_long_case():
    answers = []
    deadline = Deadline(cancelled=lambda: bool(answers))
    for answer in map_unordered(lambda n, _: time.sleep(n) or n, iter([3600, 0]), 2, deadline):
        answers.append(answer)
    assert answers == [0]


@pytest.mark.parametrize(
    ("work", "message"), [(lambda *_: 1 / 0, "ZeroDivisionError"), (lambda *_: os._exit(9), "died")]
)
def test_a_failure_in_a_process_is_reported(work, message):
    with pytest.raises(SolverFault, match=message):
        list(map_unordered(work, iter([1, 2]), 2, Deadline()))


def test_processes_die_with_their_parent():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE) as parent:
        assert all(int(parent.stdout.readline()) != parent.pid for _ in range(2))
        parent.kill()
        # The pipe ends only when every process that inherited it has gone.
        assert parent.communicate(timeout=120)[0] == b""
