"""The variable neighbourhood search of Cruz et al. (2019), doi:10.1016/j.ijepes.2018.09.020."""

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover import search_kernels as sk
from gridwright.domains.observability.dominance import dominance
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags, Positions
from gridwright.problems.placement.heuristic import nominal_seconds
from gridwright.problems.placement.plans import new_incumbent
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution

NEIGHBOURHOODS = 10
SHAKEN_SHARE = 0.1
MOST_SHAKEN = 40
# Iterations for each second of the limit: few on a tiny grid, and fewer again on a huge one.
ITERATIONS_PER_BUS, MOST_ITERATIONS, BUS_VISITS = 15, 3000, 5_000_000


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    """Shake by adding PMUs, descend by removing them in order of dominance, and keep ties.

    Neighbourhood k draws buses of ever lower dominance. An iteration takes O(buses + branches).
    Reference: section 3.3. We depart from it in three ways:

    - A descent tries the shaken buses last, and orders by dominance with a little noise. In a fixed
      order it mostly takes back what the shake has just added.
    - A tie is kept but does not reset k, which would otherwise never grow.
    - With zero injection, removals are checked against the forts known so far, and the result
      against the whole grid; forts that it leaves dark are learnt, and it is repaired.
    """
    plans = new_incumbent(instance, run)
    if plans.reasons:
        return plans.outcome()
    rules, costs, rng = plans.rules, plans.costs, np.random.default_rng(abs(run.seed))
    movable = np.flatnonzero(rules.allowed & ~rules.existing)
    scores = dominance(rules.starts, rules.near)
    ranked = movable[np.argsort(-scores[movable], kind="stable")]
    current = plans.best.copy() if run.start else _initial_plan(rules, ranked)
    sk.complete(*plans.rows.arrays, costs.of, current)
    sk.prune(*plans.rows.arrays, ranked[::-1].copy(), current)
    current = plans.repair(current)
    plans.keep(current)

    shaken = min(MOST_SHAKEN, 2 + int(SHAKEN_SHARE * len(ranked)))
    visits = BUS_VISITS // (1 if rules.complete else 8)
    rate = min(ITERATIONS_PER_BUS * len(ranked), MOST_ITERATIONS, visits // rules.size)
    k = 1
    for iteration in range(int(rate * nominal_seconds(run.deadline))):
        if plans.deadline.spent or plans.proved:
            break
        added = ranked[(len(ranked) * rng.random(shaken) ** (1 + 1 / k)).astype(np.int64)]
        held = ranked[current[ranked]]
        noisy = (scores[held] + rng.normal(size=len(held))) * (-1 if iteration % 2 else 1)
        trial = current.copy()
        trial[added] = True
        sk.prune(*plans.rows.arrays, np.concatenate([held[np.argsort(noisy)], added]), trial)
        if costs.total(trial) <= plans.value:
            trial = plans.repair(trial) if plans.learn(trial) else trial
        k = 1 if costs.total(trial) < plans.value else k % NEIGHBOURHOODS + 1
        if costs.total(trial) <= plans.value:
            current = trial
            plans.keep(trial)
    return plans.outcome() if plans.proved else Outcome(plans.outcome().solution)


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
