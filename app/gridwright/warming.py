"""Loads a problem's code and compiled kernels, by solving its examples."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import event

from gridwright.core.deadline import Deadline
from gridwright.core.family import Lazy
from gridwright.core.solving import solve
from gridwright.dispatch import accept
from gridwright.registry import find_family

# Compilation counts against the limit, and must not cut the examples short.
_SECONDS = 3600.0
_log = logging.getLogger(__name__)


class _NotCompiled(BaseException):
    """A kernel is not in the cache. No `Exception`, so that no solver catches it."""


class _OnCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, act: Callable[[], None]) -> None:
        self._act = act

    def on_start(self, _: object) -> None:
        self._act()

    def on_end(self, _: object) -> None:
        return None


@cache
def warm(problem: str) -> None:
    """Make sure that no solve of this process spends its time limit on loading or compiling."""

    @cache
    def announce() -> None:
        _log.info("compiling the %s solvers; this is done once and then cached", problem)

    _solve_examples(problem, announce)


def warm_for(problem: str, method: str, instance: Any) -> None:
    """Warm all that one solve needs."""
    warm(problem)
    for stage in find_family(problem).stages(method, instance):
        if isinstance(stage.solve, Lazy):
            stage.solve.load()
        for other in stage.builds_on(instance):
            warm(other)


def import_methods(problem: str) -> None:
    """Import every method. Pyomo takes over a second, which no job's time limit should pay for."""
    for method in find_family(problem).methods:
        if isinstance(method.solve, Lazy):
            method.solve.load()


def warm_from_cache(problem: str) -> bool:
    """Warm a problem if that needs no compiling, and say whether it did."""

    def refuse() -> None:
        raise _NotCompiled

    try:
        _solve_examples(problem, refuse)
    except _NotCompiled:
        return False
    return True


def _solve_examples(problem: str, on_compile: Callable[[], None]) -> None:
    family = find_family(problem)
    with event.install_listener("numba:compile", _OnCompile(on_compile)):
        if family.warm:
            family.warm()
        for example in family.examples:
            instance = accept(problem, {"instance": example}).instance
            for method in ("heuristic", "exact"):
                solve(family, instance, method, Deadline(_SECONDS))
