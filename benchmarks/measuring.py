"""Runs our method and every baseline of a suite on a case."""

import gc
import pickle
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from benchmarks.case import Answer, Case
from benchmarks.forking import Failed, Forker, peak_mb
from benchmarks.results import Trial
from benchmarks.suites import Suite
from gridwright.core.deadline import Deadline
from gridwright.core.family import HEURISTIC, MILP
from gridwright.core.solving import HEURISTIC_SECONDS, solve
from gridwright.registry import FAMILIES

BUILD_SECONDS = 300.0
SCIP, CP_SAT = "scip", "cp-sat"


class Bench:
    """The warm processes for one suite."""

    def __init__(self, suite: Suite, problems: set[str]) -> None:
        self._suite = suite
        self._own = Forker(_load_solvers, suite, problems)
        self._cp_sat = Forker(_load_cp_sat, suite)

    def measure(self, case: Case) -> list[Trial]:
        packed, size, maximises = self._own.call(BUILD_SECONDS, _build, case)
        row = partial(Trial, self._suite.name, case.name, size, maximises, case.known, case.seconds)
        runs = [(HEURISTIC, "start")] * (MILP in self._suite.baselines)
        runs += [(case.method, "ours"), *((name, "baseline") for name in self._suite.baselines)]
        trials, start = [], None
        for solver, role in runs:
            seconds = HEURISTIC_SECONDS if role == "start" else case.seconds
            forker = self._cp_sat if solver == CP_SAT else self._own
            question = self._suite, case.problem, packed, solver, seconds, start
            try:
                found, plan = forker.call(seconds + self._suite.grace_s, _try, *question)
            except Failed as failure:
                found, plan = {"status": str(failure)}, None
            start = plan if role == "start" else start
            trials.append(row(solver, role, **found))
        return trials

    def close(self) -> None:
        self._own.close()
        self._cp_sat.close()


def _load_solvers(suite: Suite, problems: set[str]) -> None:
    warming = import_module("gridwright.warming")
    for problem in problems:
        for needed in (*suite.builds_on, problem):
            warming.warm(needed)
            warming.import_methods(needed)
    if SCIP in suite.baselines:
        import_module("benchmarks.baselines.scip")
    for name, path in suite.outside.items():
        if name != CP_SAT:
            resolve_name(path)
    gc.freeze()


def _load_cp_sat(suite: Suite) -> None:
    import_module("ortools.sat.python.cp_model")
    resolve_name(suite.outside[CP_SAT])
    gc.freeze()


def _build(case: Case) -> tuple[bytes, int, bool]:
    family = FAMILIES[case.problem]
    instance = family.instance.model_validate(case.build())
    maximises = family.maximises(instance) and not _by_losses(instance)
    return pickle.dumps(instance), family.size(instance), maximises


def _by_losses(instance: Any) -> bool:
    return getattr(instance, "prefer", None) == "losses"


def _try(
    suite: Suite, problem: str, packed: bytes, solver: str, seconds: float, start: bytes | None
) -> tuple[dict[str, Any], bytes | None]:
    """Return the fields of a trial, and the plan of `heuristic`."""
    family, instance, plan = FAMILIES[problem], pickle.loads(packed), None
    run: Callable[[], Any]
    if solver in suite.outside:
        run = partial(resolve_name(suite.outside[solver]), instance, seconds)
    elif solver in (MILP, SCIP):
        if solver == SCIP:
            resolve_name("benchmarks.baselines.scip:replace_highs")()
        # Under another name the model runs alone, so its start costs it none of its time.
        alone = replace(family.method(MILP), name="model")
        family, given = replace(family, methods=(alone,)), pickle.loads(start) if start else None
        run = partial(_solve, family, instance, alone.name, seconds, given)
    elif family.method(solver).refusal(instance):
        return {"status": "refused"}, None
    else:
        run = partial(_solve, family, instance, solver, seconds, None)
    began = time.monotonic()
    found = run()
    cost = {"seconds": round(time.monotonic() - began, 4), "peak_mb": round(peak_mb())}
    if found is None:
        return {"status": "refused"}, None
    if not isinstance(found, Answer):
        plan = pickle.dumps(found.solution) if solver == HEURISTIC else None
        found = _answer(found, _by_losses(instance))
    fields = asdict(found)
    return {"status": "proved" if fields.pop("proved") else "open"} | fields | cost, plan


def _solve(family: Any, instance: Any, method: str, seconds: float, start: Any) -> Any:
    return solve(family, instance, method, Deadline(seconds), start=start)


def _answer(result: Any, by_losses: bool) -> Answer:
    plan = result.solution
    figures = result.objective, result.bound
    if getattr(plan, "pending_cases", 0):
        figures = None, None  # The objective of an unfinished study leaves cases out.
    elif by_losses:
        whole = plan and plan.power_flow and plan.fraction_served > 1 - 1e-9
        figures = (plan.power_flow.losses_kw, plan.losses_bound_kw) if whole else (None, None)
    return Answer(*figures, result.settled, getattr(plan, "operations", None))
