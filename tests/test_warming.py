"""A kernel that no example reaches would be compiled in some user's time limit."""

import subprocess
import sys

import pytest

LIST_COLD_KERNELS = """
import importlib, pkgutil, gridwright
from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher
from gridwright.registry import FAMILIES
from gridwright.warming import warm

for problem in FAMILIES:
    warm(problem)
for module in pkgutil.walk_packages(gridwright.__path__, "gridwright."):
    if module.name != "gridwright.__main__":
        for name, value in vars(importlib.import_module(module.name)).items():
            cached = isinstance(value, Dispatcher) and not isinstance(value._cache, NullCache)
            if cached and not name.startswith("_"):
                print("warm" if value.signatures else "cold", module.name, name)
"""


def test_the_examples_reach_every_public_kernel():
    command = [sys.executable, "-c", LIST_COLD_KERNELS]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert lines
    assert [line for line in lines if line.startswith("cold")] == []


@pytest.mark.slow
def test_a_solve_is_preceded_by_its_method_and_the_problems_that_it_builds_on():
    code = """
import sys
from gridwright.dispatch import accept
from gridwright.warming import warm_for
warm_for("schedule", "lagrangian", accept("schedule", {"instance": {"grid": "ieee14"}}).instance)
assert "gridwright.problems.schedule.literature.lagrangian" in sys.modules
assert "gridwright.problems.placement.exact" in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_the_fast_methods_do_not_pay_for_loading_pyomo():
    code = """
import sys
from gridwright.registry import FAMILIES
from gridwright.warming import warm
for problem in FAMILIES.keys() - {"rollout"}:  # Its search works on the model.
    warm(problem)
assert "pyomo.environ" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
