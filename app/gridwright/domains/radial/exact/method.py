"""Proves the most load and then the tie-break, by a portfolio of exact searches.

The heuristic goes first, and often meets a bound. The assignment search is by far the fastest
where capacities can just cover the load, and clause learning where ratings bind or load is shed.
A dynamic program settles graphs without loops, enumeration small ones with voltages, and the
integer program takes what is left: priorities, dense meshes and many sources. Which will work is
not known beforehand, so each gets a brief try first. Losses have a branch and bound of their own.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.exact import program_proofs
from gridwright.domains.radial.exact.assignment_proofs import OperationsProof, ValueProof
from gridwright.domains.radial.exact.enumeration import enumerate_forests
from gridwright.domains.radial.exact.learning.proofs import LearningProof
from gridwright.domains.radial.exact.params import PARAMS
from gridwright.domains.radial.exact.tree_knapsack import solve_tree
from gridwright.domains.radial.heuristic.method import Rounds
from gridwright.domains.radial.heuristic.params import PARAMS as HEURISTIC
from gridwright.domains.radial.incumbent import BestForest
from gridwright.domains.radial.schema import S
from gridwright.domains.radial.splits import across_splits
from gridwright.domains.radial.task import Task


def search(case: Case[S], run: Run[S]) -> Outcome[S]:
    """Solve a partition or a restoration."""
    return across_splits(_search, case, run, ties=True)


def _search(case: Case[S], run: Run[S]) -> Outcome[S]:
    task = Task(case, detailed=True)
    if outcome := task.forced_outcome():
        return outcome
    rounds = Rounds(task, run)
    best, deadline = rounds.best, rounds.best.leaving_time(run.deadline)
    opening = PARAMS.rated_opening_seconds if task.graph.rated else PARAMS.opening_seconds
    run.progress("load", None)
    rounds.raise_value(deadline.part(share=0.7), opening)
    if not (best.value_proved or deadline.spent):
        allowed = deadline.part(share=PARAMS.value_share).until(lambda: best.value_proved)
        searches = ValueProof(best), rounds.more_value, program_proofs.prove_value
        _take_turns(best, *searches, rounds.raise_value, allowed)
    run.progress(task.case.instance.prefer, None)
    rounds.lower_tie(deadline, opening / 4)
    if best.closed and best.by_loss:
        if not best.serves_all:  # The bound on the losses is weak where load is shed.
            enumerate_forests(best, deadline.part(share=0.5), PARAMS.enumeration_work)
        rounds.losses.run(deadline.part(share=0.9))
        enumerate_forests(best, deadline.part(share=0.9), PARAMS.enumeration_work)
    elif best.closed and not (best.settled or deadline.spent):
        proofs = OperationsProof(best), rounds.fewer_operations, program_proofs.prove_operations
        _take_turns(best, *proofs, rounds.lower_tie, deadline.until(lambda: best.settled))
    rounds.lower_tie(deadline, _seconds(deadline, 0.1 if best.value_proved else 2.0))
    return best.outcome()


def _take_turns(
    best: BestForest[Any],
    assignments: ValueProof | OperationsProof,
    learning: LearningProof,
    by_program: Callable[[BestForest[Any], Deadline], None],
    anneal: Callable[[Deadline, float], object],
    deadline: Deadline,
) -> None:
    """Run each search in its turn. The deadline is spent as soon as one of them has the proof."""
    graph, limited = best.graph, best.task.case.restricted

    def take(share: float, turn: Callable[[Deadline], object], seconds: float = math.inf) -> None:
        if share and not deadline.spent:
            turn(deadline.part(seconds, share=share))

    # Where it cannot prove, it must not keep the others waiting for a share of a long limit.
    learn = partial(learning.run, patience=graph.node_count)
    programmable = graph.edge_count <= PARAMS.program_edges
    # Assignments know only capacities, so they get little time where other limits may decide.
    trust = 0.02 if graph.rated or limited else 1.0
    take(1.0, lambda part: enumerate_forests(best, part, PARAMS.enumeration_work / 1000))
    take(0.3, lambda part: solve_tree(best, part))
    take(0.25, learn, PARAMS.brief_seconds / 10 if trust == 1 else math.inf)
    take(0.12 * trust, assignments.run, PARAMS.brief_seconds)
    if limited and not best.value_proved:
        take(0.5, lambda part: enumerate_forests(best, part, 3 * PARAMS.enumeration_work))
    take(0.25, learn)
    bound = best.bound
    take(0.15 * programmable, lambda part: by_program(best, part))
    # The program is worth more time only where its bound sees more than the flow's does.
    sharper = best.bound < bound - 0.01 * (bound - best.value)
    take(0.2 if sharper else 0.5, learn)
    take(1.0, lambda part: anneal(part, _seconds(part, 0.15 if programmable else 2.0)))
    take(0.2 * trust, assignments.run)
    take((0.9 if sharper else 0.5) * programmable, lambda part: by_program(best, part))
    take(1.0, learning.run)


def _seconds(deadline: Deadline, share: float) -> float:
    return share * min(deadline.remaining, HEURISTIC.longest_seconds)
