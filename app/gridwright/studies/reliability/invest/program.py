"""The covering program: the objective of any choice if no limit applied, as sparse matrices."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags, Floats
from gridwright.studies.reliability.invest.routes import ALWAYS, Route, Sections
from gridwright.studies.reliability.params import PARAMS
from gridwright.studies.reliability.schema import Choice, InvestmentCandidate, ReliabilityInstance


class Program:
    """A choice is worth `constant`, plus what its new branches' faults add, less its savings.

    A saving is made if one of its routes is open, and a route is open if all its clauses are met.
    """

    def __init__(
        self,
        candidates: list[InvestmentCandidate],
        budget: float,
        constant: float,
        added: Floats,
        savings: dict[tuple[Route, ...], float],
    ) -> None:
        self.ids, self.cost = [c.id for c in candidates], np.array([c.cost for c in candidates])
        self.budget, self.constant, self.added = budget, constant, added
        self.saving = np.array(list(savings.values()))
        routes = list(dict.fromkeys(route for routes in savings for route in routes))
        clauses = list(dict.fromkeys(clause for route in routes for clause in route))
        self.savings = _matrix(savings, routes)
        """A row for each saving, with its routes."""
        self.routes = _matrix(routes, clauses)
        self.clauses = _matrix(map(_bits, clauses), range(len(candidates)))

    @classmethod
    def of(cls, instance: ReliabilityInstance, deadline: Deadline) -> Self | None:
        """Return the program of the candidates within the budget; None if time or room runs out."""
        budget = instance.invest.allowance if instance.invest else 0.0
        candidates = [one for one in instance.candidates() if one.cost <= budget]
        constant, added = 0.0, np.zeros(len(candidates))
        savings: dict[tuple[Route, ...], float] = defaultdict(float)
        for waits in Sections(instance, candidates).waits():
            if deadline.spent or len(savings) > PARAMS.most_terms:
                return None
            for amount, routes, exists in waits:
                if exists == ALWAYS:
                    constant += amount
                else:
                    added[exists.bit_length() - 1] += amount
                    routes = tuple(tuple({*route, exists}) for route in routes)
                if routes:
                    savings[routes] += amount
        return cls(candidates, budget, constant, added, savings)

    def choice(self, bought: Flags) -> Choice:
        return tuple(sorted(self.ids[at] for at in np.flatnonzero(bought).tolist()))

    def flags(self, chosen: Choice) -> Flags:
        return np.isin(self.ids, chosen)

    def floor(self) -> float:
        """Return a bound on every choice: that of making all the savings."""
        return self.constant - float(self.saving.sum())

    def values(self, bought: Flags) -> Any:
        """Return the objective of a choice, or of each in the columns of a matrix."""
        unmet = self.routes @ (self.clauses @ bought == 0)
        return self.constant + self.added @ bought - self.saving @ (self.savings @ (unmet == 0) > 0)

    def gains(self, bought: Flags) -> Floats:
        """Return what each candidate would take off the objective, if it alone were added."""
        unmet = self.clauses @ bought == 0
        lacking = self.routes @ unmet
        missed, near = self.savings @ (lacking == 0) == 0, np.flatnonzero(lacking == 1)
        opening = self.routes[near][:, np.flatnonzero(unmet)] @ self.clauses[np.flatnonzero(unmet)]
        made = self.savings[np.flatnonzero(missed)][:, near] @ opening > 0
        return np.asarray(self.saving[missed] @ made - self.added * ~bought)

    def losses(self, bought: Flags) -> Floats:
        """Return what each candidate would add to the objective, if it alone were dropped."""
        met = self.clauses @ bought
        open_, single = np.flatnonzero(self.routes @ (met == 0) == 0), np.flatnonzero(met == 1)
        needs = self.routes[open_][:, single] @ self.clauses[single].multiply(bought).tocsr() > 0
        ways = self.savings[:, open_]
        closed = (ways @ needs).tocoo()
        lost = closed.data == ways.sum(axis=1)[closed.row]
        amounts = np.bincount(closed.col[lost], self.saving[closed.row[lost]], len(bought))
        return np.asarray(amounts - self.added * bought)


def _bits(clause: int) -> list[int]:
    found = []
    while clause:
        found.append(clause.bit_length() - 1)
        clause ^= 1 << found[-1]
    return found


def _matrix(rows: Iterable[Sequence[Any]], columns: Sequence[Any]) -> Any:
    position, listed = {item: at for at, item in enumerate(columns)}, list(rows)
    indices = np.array([position[item] for row in listed for item in row], dtype=np.int64)
    starts = np.cumsum([0, *map(len, listed)])
    return csr_array((np.ones(len(indices)), indices, starts), shape=(len(listed), len(columns)))
