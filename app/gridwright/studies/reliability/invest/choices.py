"""Finds good choices for the covering program by local search."""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags, Floats
from gridwright.studies.reliability.invest.program import Program

NOISE = 1e-12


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
