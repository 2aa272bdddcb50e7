"""The variable neighbourhood search of Cruz et al. (2019), doi:10.1016/j.ijepes.2018.09.020."""

from dataclasses import dataclass

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.greedy import complete, prune
from gridwright.domains.observability.dominance import dominance
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags, Positions
from gridwright.problems.placement.heuristic.method import effort_seconds
from gridwright.problems.placement.incumbents import cover_incumbent
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution


@dataclass(frozen=True)
class Params:
    """How the search shakes, and for how long."""

    neighbourhoods: int = 10
    """More lets a stalled search draw buses of lower dominance."""
    most_shaken: int = 40
    """A shake adds a tenth of the buses, up to this many. More escapes further, and fails more."""
    iterations: int = 3000
    """For each second of effort; fewer on a tiny or a huge grid. More gives better plans."""


PARAMS = Params()


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    """Shake by adding PMUs, descend by removing them in order of dominance, and keep ties.

    Neighbourhood k draws buses of ever lower dominance. An iteration takes O(buses + branches).
    Reference: section 3.3. We depart from it in three ways:

    - A descent tries the shaken buses last, and orders by dominance with a little noise. In a fixed
      order it mostly takes back what the shake has just added.
    - A tie is kept but does not reset k, which would otherwise never grow.
    - With zero injection, removals are checked against the forts known so far, and the result
      against the whole grid; forts that it leaves unobserved are added, and it is repaired.
    """
    best = cover_incumbent(instance, run)
    if best.reasons:
        return best.outcome()
    rules, rng = best.rules, np.random.default_rng(run.seed)
    movable = np.flatnonzero(rules.allowed & ~rules.existing)
    scores = dominance(rules.starts, rules.near)
    ranked = movable[np.argsort(-scores[movable], kind="stable")]
    current = _initial_plan(rules, ranked) if best.plan is None else best.plan.copy()
    complete(best.rows.arrays, best.cost, current)
    prune(best.rows.arrays, ranked[::-1].copy(), current)
    current = best.repair(current)
    best.keep(current)

    shaken = min(PARAMS.most_shaken, 2 + len(ranked) // 10)
    visits = 5_000_000 // (1 if rules.complete else 8)
    rate = min(15 * len(ranked), PARAMS.iterations, visits // rules.size)
    k = 1
    for iteration in range(int(rate * effort_seconds(run.deadline))):
        if run.deadline.spent or best.value == 0:
            break
        added = ranked[(len(ranked) * rng.random(shaken) ** (1 + 1 / k)).astype(np.int64)]
        held = ranked[current[ranked]]
        noisy = (scores[held] + rng.normal(size=len(held))) * (-1 if iteration % 2 else 1)
        trial = current.copy()
        trial[added] = True
        prune(best.rows.arrays, np.concatenate([held[np.argsort(noisy)], added]), trial)
        if best.cost_of(trial) <= best.value:
            trial = best.repair(trial) if best.separate(trial) else trial
        k = 1 if best.cost_of(trial) < best.value else k % PARAMS.neighbourhoods + 1
        if best.cost_of(trial) <= best.value:
            current = trial
            best.keep(trial)
    if best.value == 0:  # The search has no other bound.
        best.exhaust()
    return best.outcome()


def _initial_plan(rules: Observability, ranked: Positions) -> Flags:
    """Section 3.3.1: the most dominant third, the neighbours of terminal buses, and what is unseen.

    With events, section 3.3.2: every bus.
    """
    if rules.options.survive_pmu_loss or rules.options.branch_outages:
        return rules.allowed.copy()
    plan, sizes = rules.existing.copy(), np.diff(rules.starts)
    plan[ranked[: rules.size // 3]] = True
    bus = np.repeat(np.arange(rules.size), sizes)
    plan[rules.near[(sizes[bus] == 2) & (rules.near != bus)]] = True
    plan &= rules.allowed
    return plan | (rules.allowed & rules.needed & rules.forts(plan, limit=1).insecure)
