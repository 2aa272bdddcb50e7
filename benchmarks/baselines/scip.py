"""The Pyomo models of `milp`, searched by SCIP.

The start, the scaling and the first cuts are those of `milp`. HiGHS must restart to take a lazy
row, while SCIP takes rows and cuts inside its tree. That costs it the dual presolve, so a model
without cuts runs plainly until one of its solutions breaks a row.
"""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy
import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, Conshdlr, ExprCons, Model, quicksum

from gridwright.core.deadline import Deadline
from gridwright.optim import milp
from gridwright.optim.pyomo_bridge import Bridge, as_row

# After every other constraint handler, so that ours sees only whole points of the listed rows.
LAST = -9_000_000
CUT_EVERY_LEVELS = 5


def replace_highs() -> None:
    """Let SCIP do the branching of every `milp` solve in this process."""
    milp.Search = ScipSearch


class ScipSearch(milp.Search):
    def branch(self, deadline: Deadline) -> bool:
        lazily = self._formulation.cuts is not None
        while not deadline.spent:
            if self._search_once(deadline, lazily):
                return not deadline.spent
            if not self._add_rows():
                break
            lazily = True
        return False

    def _search_once(self, deadline: Deadline, lazily: bool) -> bool:
        start = self._start()
        tree = _Tree(self._bridge, self._formulation)

        def see(model: Model, _: Any) -> None:
            point = tree.point(model.getBestSol())
            if self._violates(point) or self._best.closed:
                tree.stop()

        tree.model.attachEventHandlerCallback(see, [SCIP_EVENTTYPE.BESTSOLFOUND])
        if lazily:
            tree.take_rows()
        if start is not None:
            tree.start_from(start)
        tree.model.setParam("limits/time", min(deadline.remaining, 1e9))
        tree.model.optimize()
        if tree.model.getNSols() and self._violates(tree.point(tree.model.getBestSol())):
            tree.stopped = True
        self._pending += tree.rows
        if not tree.outgrown and abs(bound := tree.model.getDualbound()) < tree.model.infinity():
            self._tighten(bound)
        return tree.model.getStatus() in ("optimal", "infeasible") and not tree.stopped


class _Tree(Conshdlr):
    """One search of SCIP over the bridge's program, and the handler of its lazy rows."""

    def __init__(self, bridge: Bridge, formulation: milp.Formulation[Any]) -> None:
        self._bridge, self._formulation = bridge, formulation
        self.model, self._columns = _read(bridge)
        self.rows: list[Any] = []
        self.stopped = False
        self.outgrown = False
        """A lazy row had a new variable, so the search is void and must start again."""

    def point(self, solution: Any) -> np.ndarray:
        values = [self.model.getSolVal(solution, column) for column in self._columns]
        return np.array(values)

    def stop(self) -> None:
        self.stopped = True
        self.model.interruptSolve()

    def start_from(self, point: np.ndarray) -> None:
        solution = self.model.createSol()
        for column, value in zip(self._columns, point.tolist(), strict=True):
            self.model.setSolVal(solution, column, value)
        self.model.addSol(solution)

    def take_rows(self) -> None:
        model, cutting = self.model, CUT_EVERY_LEVELS if self._formulation.cuts else -1
        model.includeConshdlr(self, "lazy", "", 0, LAST, LAST, sepafreq=cutting)
        model.addPyCons(model.createCons(self, "lazy"))
        model.setParams({"misc/usesymmetry": 0, "constraints/components/maxprerounds": 0})

    def conslock(self, _: Any, kind: Any, down: int, up: int) -> None:
        for column in self._columns:
            self.model.addVarLocksType(column, kind, down + up, down + up)

    def conscheck(self, _: Any, solution: Any, *__: Any) -> dict[str, Any]:
        broken = self._broken(self._formulation.lazy_rows, solution, whole=True)
        return {"result": SCIP_RESULT.INFEASIBLE if broken else SCIP_RESULT.FEASIBLE}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        rows = self._broken(self._formulation.lazy_rows, None, whole=True)
        return {"result": self._add(rows) if rows else SCIP_RESULT.FEASIBLE}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.SOLVELP}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        rows = self._broken(self._formulation.cuts or tuple, None, whole=False)
        return {"result": self._add(rows) if rows else SCIP_RESULT.DIDNOTFIND}

    def _broken(self, find: Callable[[], Iterable[Any]], solution: Any, *, whole: bool) -> Any:
        self._bridge.load(self.point(solution), whole=whole)
        return [as_row(row) for row in find()]

    def _add(self, rows: list[Any]) -> Any:
        self.rows += rows
        position = self._bridge.column
        if any(variable not in position for row in rows for variable in row[0]):
            self.outgrown = True
            self.stop()
            return SCIP_RESULT.CUTOFF
        for variables, factors, *sides in rows:
            terms = zip(variables, factors, strict=True)
            total = quicksum(factor * self._columns[position[item]] for item, factor in terms)
            limits = (side if math.isfinite(side) else None for side in sides)
            self.model.addCons(ExprCons(total, *limits), removable=True)
        return SCIP_RESULT.CONSADDED


def _read(bridge: Bridge) -> tuple[Model, list[Any]]:
    """Pass the program through a file, which is far quicker than row by row."""
    copy, model, count = highspy.Highs(), Model(), len(bridge.variables)
    copy.silent()
    copy.passModel(bridge.program.highs.getLp())
    every = np.arange(count, dtype=np.int32)
    copy.changeColsIntegrality(count, every, bridge.integer.astype(np.uint8))
    model.hideOutput()
    with TemporaryDirectory() as folder:
        copy.writeModel(path := str(Path(folder) / "model.mps"))
        model.readProblem(path)
    named = {column.name: column for column in model.getVars()}
    return model, [named[f"c{column}"] for column in range(count)]
