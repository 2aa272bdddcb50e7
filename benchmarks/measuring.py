"""Measures every entry of a case."""

import gc
import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from benchmarks.case import Case, Entry
from benchmarks.forking import Failed, Forker, peak_mb
from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput, TooLarge
from gridwright.core.solving import solve
from gridwright.registry import FAMILIES

BUILD_SECONDS = 300.0
# A baseline that is still running at this multiple of its limit, plus the slack, is stopped.
OVERRUN_FACTOR, OVERRUN_SLACK = 1.25, 10.0


@dataclass(frozen=True)
class Trial:
    """One run of one solver."""

    status: str
    objective: float | None = None
    bound: float | None = None
    seconds: float = 0.0
    peak_mb: float = 0.0
    extras: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Row:
    """All the runs of a case: for each solver its limit, and a trial for each seed."""

    problem: str
    case: str
    size: int
    maximises: bool
    reference: dict[str, float]
    scaling: bool
    baselines: list[str]
    limits: dict[str, float]
    trials: dict[str, list[Trial]]


class Bench:
    """The warm processes for one problem."""

    def __init__(self, problem: str) -> None:
        self._own = Forker(_load_solvers, problem)
        self._cp_sat = Forker(_load_cp_sat)

    def measure(self, case: Case) -> Row:
        packed, size, maximises = self._own.call(BUILD_SECONDS, _build, case.problem, case.build)
        return Row(
            problem=case.problem,
            case=case.name,
            size=size,
            maximises=maximises,
            reference=case.reference or {},
            scaling=case.scaling,
            baselines=[entry.name for entry in case.entries if entry.baseline],
            limits={entry.name: entry.seconds for entry in case.entries},
            trials={
                entry.name: [self._run(case, entry, packed, seed) for seed in range(entry.seeds)]
                for entry in case.entries
            },
        )

    def close(self) -> None:
        self._own.close()
        self._cp_sat.close()

    def _run(self, case: Case, entry: Entry, packed: bytes, seed: int) -> Trial:
        forker = self._cp_sat if entry.name == "cp-sat" else self._own
        allowed = OVERRUN_FACTOR * entry.seconds + OVERRUN_SLACK
        try:
            trial: Trial = forker.call(allowed, _try, case, entry, packed, seed)
        except Failed as failure:
            return Trial(str(failure), seconds=allowed)
        return trial


def _load_solvers(problem: str) -> None:
    for module in ("highspy", "networkx", "pyomo.environ"):
        import_module(module)
    resolve_name("gridwright.warming:warm")(problem)
    gc.freeze()


def _load_cp_sat() -> None:
    for module in ("ortools.sat.python.cp_model", "scipy.sparse.csgraph", "networkx"):
        import_module(module)
    gc.freeze()


def _build(problem: str, build: Callable[[], dict[str, Any]]) -> tuple[bytes, int, bool]:
    family = FAMILIES[problem]
    instance = family.instance.model_validate(build())
    return pickle.dumps(instance), family.size(instance), family.maximises(instance)


def _try(case: Case, entry: Entry, packed: bytes, seed: int) -> Trial:
    family, instance = FAMILIES[case.problem], pickle.loads(packed)
    if entry.baseline:
        baseline = resolve_name(entry.baseline)
        began = time.monotonic()
        found = baseline(instance, entry.seconds)
        seconds = time.monotonic() - began
        unproved = "unknown" if found.objective is None else "feasible"
        status = "optimal" if found.proved else unproved
        return Trial(status, found.objective, found.bound, seconds, peak_mb())
    try:
        family.admit(entry.name, instance)
    except (InvalidInput, TooLarge):
        return Trial("refused")
    resolve_name("gridwright.warming:warm_for")(case.problem, entry.name, instance)
    result = solve(family, instance, entry.name, Deadline(entry.seconds), seed=seed)
    extras = case.extras(result.solution) if case.extras and result.solution else {}
    return Trial(result.status, result.objective, result.bound, result.seconds, peak_mb(), extras)
