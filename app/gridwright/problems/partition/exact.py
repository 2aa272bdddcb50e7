"""Proves the most load and then the tie-break, with whichever search suits the graph.

The heuristic goes first, and often meets a bound. The search over labels is by far the fastest
where capacities decide. A dynamic program settles graphs without loops, enumeration small ones
with voltages or losses, and the integer program takes what is left: binding ratings, dense meshes
and many sources. Which will work is not known beforehand, so each gets a brief try first.
"""

from collections.abc import Callable
from typing import Any

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.problems.partition import program_proofs
from gridwright.problems.partition.enumeration import enumerate_forests
from gridwright.problems.partition.heuristic import LONGEST_SECONDS, Rounds, search_deadline
from gridwright.problems.partition.incumbent import Incumbent, without_choice
from gridwright.problems.partition.label_proofs import OperationsProof, ValueProof
from gridwright.problems.partition.radial_proof import prove_radial
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution
from gridwright.problems.partition.task import S, Task, prepare

# The search over labels is slow to climb from a poor plan, and the program is not.
OPENING_SECONDS = 0.8
RATED_OPENING_SECONDS = 0.05
BRIEF_SECONDS = 3.0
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
    best, deadline = Incumbent(task, run), search_deadline(task, run.deadline)
    rounds = Rounds(best, run.start)
    opening = RATED_OPENING_SECONDS if best.annealer.rated else OPENING_SECONDS
    run.progress("load", None)
    rounds.raise_value(deadline.part(share=0.7), opening)
    if not best.value_proved:
        _prove_value(best, rounds, deadline)
    run.progress(task.instance.prefer, None)
    rounds.lower_tie(deadline, opening / 4)
    if best.forest is not None and best.value_proved and not best.settled:
        if best.by_loss:
            enumerate_forests(best, deadline.part(share=0.9), LONG_ENUMERATION)
        else:
            _prove_operations(best, rounds, deadline)
    rounds.lower_tie(deadline, _seconds(deadline, 0.1 if best.value_proved else 2.0))
    return best.outcome()


def _prove_value(best: Incumbent[Any], rounds: Rounds[Any], deadline: Deadline) -> None:
    """Leave a little of the time for the tie-break, which matters even without a proof."""
    deadline, patience = deadline.part(share=0.92), _patience_with_labels(best)
    labels = ValueProof(best)

    def by_program(share: float) -> None:
        if _programmable(best):
            program_proofs.prove_value(best, deadline.part(share=share))

    def by_enumeration() -> None:
        if best.task.instance.voltage_limits_pu:
            enumerate_forests(best, deadline.part(share=0.5), 3 * LONG_ENUMERATION)

    _in_turn(
        lambda: best.value_proved or deadline.spent,
        lambda: enumerate_forests(best, deadline, BRIEF_ENUMERATION),
        lambda: prove_radial(best, deadline.part(share=0.3)),
        lambda: labels.run(deadline.part(patience * BRIEF_SECONDS, share=0.25)),
        by_enumeration,
        lambda: by_program(_first_try(best)),
        lambda: rounds.raise_value(deadline, _annealing_seconds(best, deadline)),
        lambda: labels.run(deadline.part(share=0.3 * patience)),
        lambda: by_program(1.0),
    )


def _prove_operations(best: Incumbent[Any], rounds: Rounds[Any], deadline: Deadline) -> None:
    labels, patience = OperationsProof(best), _patience_with_labels(best)

    def by_program(share: float) -> None:
        if _programmable(best):
            program_proofs.prove_operations(best, deadline.part(share=share))

    _in_turn(
        lambda: best.settled or deadline.spent,
        lambda: enumerate_forests(best, deadline, BRIEF_ENUMERATION),
        lambda: prove_radial(best, deadline.part(share=0.3)),
        lambda: labels.run(deadline.part(patience * BRIEF_SECONDS, share=0.25)),
        lambda: by_program(_first_try(best)),
        lambda: rounds.lower_tie(deadline, _annealing_seconds(best, deadline)),
        lambda: labels.run(deadline.part(share=0.4 * patience)),
        lambda: by_program(1.0),
    )


def _in_turn(finished: Callable[[], bool], *searches: Callable[[], object]) -> None:
    for next_search in searches:
        if not finished():
            next_search()


def _seconds(deadline: Deadline, share: float) -> float:
    return share * min(deadline.remaining, LONGEST_SECONDS)


def _annealing_seconds(best: Incumbent[Any], deadline: Deadline) -> float:
    return _seconds(deadline, 0.25 if _programmable(best) else 2.0)


def _programmable(best: Incumbent[Any]) -> bool:
    return best.graph.edge_count <= MOST_PROGRAMMED


def _patience_with_labels(best: Incumbent[Any]) -> float:
    """Labels know only capacities, so they get little time where other limits may decide."""
    return 0.02 if best.annealer.rated or best.task.instance.voltage_limits_pu else 1.0


def _first_try(best: Incumbent[Any]) -> float:
    """Return the program's share of the time at first. With ratings it is the best hope."""
    return 0.6 if best.annealer.rated else 0.1
