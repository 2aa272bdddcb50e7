"""Verified results of plans that a test writes out, so that it needs no solver."""

import csv
import io
from dataclasses import dataclass
from typing import Any

from gridwright.core.ledger import Ledger
from gridwright.exports import drawn_view, export
from gridwright.registry import find_family


@dataclass
class Plan:
    family: Any
    instance: Any
    result: Any

    def text(self, format):
        made = export(format, self.family, self.instance, self.result, "heuristic")
        return made.content.decode("utf-8-sig")

    def rows(self):
        return list(csv.DictReader(io.StringIO(self.text("csv"), newline="")))

    def view(self):
        return drawn_view(self.family, self.instance, self.result.solution)


def checked(problem, instance, solution, bound=None):
    family = find_family(problem)
    parsed = family.instance.model_validate(instance)
    ledger = Ledger(family, parsed, family.check(parsed))
    verdict = ledger.judge(family.solution.model_validate(solution))
    assert verdict.valid, verdict.violations
    ledger.add_bound(bound)
    return Plan(family, parsed, ledger.result(0.25, final=True))


def star(ids, places=None):
    """A placement with one PMU, at the first bus, which is joined to each other bus."""
    buses = [{"id": bus} | place for bus, place in zip(ids, places or [{}] * len(ids), strict=True)]
    branches = [{"from": ids[0], "to": bus} for bus in ids[1:]]
    instance = {"grid": {"name": ids[0], "buses": buses, "branches": branches}}
    return checked("placement", instance, {"pmus": ids[:1]})


def roles(items, restyled=None):
    """Return the legend's name for each node or edge, by id."""
    styles = dict(enumerate(items.style)) | (restyled or {})
    return {name: items.styles[styles[row]].label for row, name in enumerate(items.id)}
