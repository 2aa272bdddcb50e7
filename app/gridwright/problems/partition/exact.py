"""Proves the most load and then the tie-break, with whichever search suits the graph.

The heuristic goes first, and often meets a bound. The search over labels is by far the fastest
where capacities decide. Enumeration settles small graphs with voltages or losses, and the integer
program takes what is left: binding ratings, dense meshes and many sources.
"""

from typing import Any

from gridwright.core.budget import Budget
from gridwright.core.run import Outcome, Run
from gridwright.problems.partition import program_proofs
from gridwright.problems.partition.enumeration import enumerate_forests
from gridwright.problems.partition.heuristic import LONGEST_SECONDS, Rounds
from gridwright.problems.partition.incumbent import Incumbent, without_choice
from gridwright.problems.partition.label_proofs import OperationsProof, ValueProof
from gridwright.problems.partition.radial_proof import prove_radial
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution
from gridwright.problems.partition.task import S, Task, prepare

OPENING_SECONDS = 0.2
# Enumeration is tried briefly at first, and at length where nothing else can prove.
BRIEF_ENUMERATION = 3_000_000
LONG_ENUMERATION = 3_000_000_000
# HiGHS would not get past the root of a larger program, and would be slow to stop.
MOST_PROGRAMMED = 30_000


def solve(instance: PartitionInstance, run: Run[PartitionSolution]) -> Outcome[PartitionSolution]:
    return search(prepare(instance, detailed=True), run)


def search(task: Task[S], run: Run[S]) -> Outcome[S]:
    """Solve a detailed task, of a partition or of a restoration."""
    if outcome := without_choice(task):
        return outcome
    best, budget = Incumbent(task, run), run.budget
    rounds = Rounds(best, run.start)
    run.progress("load", None)
    rounds.raise_value(budget, OPENING_SECONDS)
    if not best.value_proved:
        _prove_value(best, rounds, budget)
    run.progress(task.instance.prefer, None)
    rounds.lower_tie(budget, OPENING_SECONDS)
    if best.forest is not None and not best.settled:
        _prove_tie(best, rounds, budget)
    return best.outcome()


def _seconds(budget: Budget, share: float) -> float:
    return share * min(budget.remaining, LONGEST_SECONDS)


def _prove_value(best: Incumbent[Any], rounds: Rounds[Any], budget: Budget) -> None:
    """Leave a little of the time for the tie-break, which matters even without a proof."""
    budget = budget.part(share=0.92)
    programmable = best.graph.edge_count <= MOST_PROGRAMMED
    enumerate_forests(best, budget, BRIEF_ENUMERATION)
    if not best.value_proved:
        prove_radial(best, budget.part(share=0.3))
    if not best.value_proved:
        ValueProof(best).run(budget.part(1.0, share=0.1))
    rounds.raise_value(budget, _seconds(budget, 0.25 if programmable else 2.0))
    if not best.value_proved:
        ValueProof(best).run(budget.part(share=0.3))
    if best.task.instance.voltage_limits_pu and not best.value_proved:
        enumerate_forests(best, budget.part(share=0.5), 3 * LONG_ENUMERATION)
    if programmable and not (best.value_proved or budget.spent):
        program_proofs.prove_value(best, budget)


def _prove_tie(best: Incumbent[Any], rounds: Rounds[Any], budget: Budget) -> None:
    if best.value_proved:
        enumerate_forests(best, budget, LONG_ENUMERATION if best.by_loss else BRIEF_ENUMERATION)
    if not (best.by_loss or best.settled):
        prove_radial(best, budget.part(share=0.3))
    if best.value_proved and not (best.by_loss or best.settled):
        OperationsProof(best).run(budget.part(share=0.4))
    rounds.lower_tie(budget, _seconds(budget, 0.1))
    if best.by_loss or best.settled or not best.value_proved or budget.spent:
        return
    if best.graph.edge_count <= MOST_PROGRAMMED:
        program_proofs.prove_operations(best, budget)
