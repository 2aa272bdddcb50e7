"""Finds good choices for the covering program without a solver: by listing, or by local search."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags, Floats
from gridwright.studies.reliability.invest.program import Program
from gridwright.studies.reliability.params import PARAMS
from gridwright.studies.reliability.schema import Choice

NOISE = 1e-12
# Savings times choices that are valued at once, and in all.
BATCH_WORK, LISTING_WORK = 2_000_000, 100_000_000


def ranked(program: Program) -> list[tuple[float, Choice]] | None:
    """Return every choice within the budget, the best and then the cheapest first; if few."""
    size = max(*program.routes.shape, len(program.saving), len(program.ids), 1)
    most = min(PARAMS.most_listed, LISTING_WORK // size)
    if len(program.ids) >= most or len(subsets := list(islice(_subsets(program), most))) == most:
        return None
    bought = np.zeros((len(program.ids), len(subsets)), dtype=np.bool_)
    for column, subset in enumerate(subsets):
        bought[subset, column] = True
    batches = np.array_split(bought, bought.shape[1] * size // BATCH_WORK + 1, axis=1)
    values = np.concatenate([program.values(batch) for batch in batches])
    rounded = np.round(values / (np.abs(values).max() or 1.0), 12)
    order = np.lexsort((bought.sum(axis=0), program.cost @ bought, rounded))
    return [(values.item(at), program.choice(bought[:, at])) for at in order.tolist()]


def _subsets(program: Program) -> Iterator[list[int]]:
    waiting: list[tuple[list[int], float]] = [([], program.budget)]
    while waiting:
        subset, left = waiting.pop()
        yield subset
        first = subset[-1] + 1 if subset else 0
        fitting = (first + np.flatnonzero(program.cost[first:] <= left)).tolist()
        waiting += [([*subset, at], left - program.cost.item(at)) for at in fitting]


def greedy(program: Program, bought: Flags, allowed: Flags | bool = True) -> Flags:
    """Add the candidate that gains most for its cost, until none that fits gains anything."""
    bought = bought.copy()
    while (
        fits := allowed & ~bought & (program.cost <= program.budget - program.cost @ bought)
    ).any():
        gains = program.gains(bought) * fits
        if gains.max() <= NOISE * program.constant:
            break
        bought[np.argmax(_per_cost(program, gains))] = True
    return bought


def pruned(program: Program, bought: Flags, deadline: Deadline) -> Flags:
    """Drop what loses least for its cost, until the rest fits the budget and all of it counts.

    From all the candidates, this finds those that help only together, as a tie and a switch do.
    """
    bought = bought.copy()
    while bought.any():
        held, over = np.flatnonzero(bought), program.cost @ bought - program.budget
        losses = program.losses(bought)
        order = held[np.lexsort((-program.cost[held], _per_cost(program, losses)[held]))]
        if over <= 0 and losses[order[0]] > NOISE * program.constant:
            break
        # Far from the budget, a tenth of the excess goes at once.
        share = 1.0 if deadline.spent else 0.1
        bought[order[: max(1, int((program.cost[order].cumsum() <= share * over).sum()))]] = False
    return bought


def searched(program: Program, deadline: Deadline, allowed: Flags) -> Flags:
    """Build a choice up, and pare one down; improve each by exchanges, and return the better."""
    starts = greedy(program, allowed & False, allowed), pruned(program, allowed, deadline)
    best = min((_exchanged(program, one, deadline, allowed) for one in starts), key=program.values)
    return pruned(program, best, deadline)


def _exchanged(program: Program, bought: Flags, deadline: Deadline, allowed: Flags) -> Flags:
    bought, improved = greedy(program, bought, allowed), True
    while improved:
        improved = False
        for dropped in np.flatnonzero(bought).tolist():
            if deadline.spent:
                return bought
            others = np.arange(len(bought)) != dropped
            trial = greedy(program, bought & others, allowed & others)
            if program.values(trial) < program.values(bought) - NOISE * program.constant:
                bought, improved = trial, True
    return bought


def _per_cost(program: Program, amounts: Floats) -> Floats:
    return np.asarray(amounts / np.maximum(program.cost, NOISE * (program.budget or 1.0)))
