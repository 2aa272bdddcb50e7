"""Splits a study's independent questions into parts, which any free slot answers.

A study stays plain sequential code, and calls `spread` for each round of questions. `Run.slots`
decides where they are answered: here, on several cores, or on any worker of the service.
"""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from gridwright.core.deadline import Deadline

if TYPE_CHECKING:
    from gridwright.core.run import Run

I = TypeVar("I")  # noqa: E741
Q = TypeVar("Q")
A = TypeVar("A")

MOST_PARTS = 10_000
"""In one round. Past that, each part holds more questions."""
LAST_SHARE = 0.95
"""The most of the time left that a question gets, so that its answer is back before the end."""

TASKS: dict[str, "Task[Any, Any, Any]"] = {}
"""By name. A stored part can name one of these, and no other function."""


def _nothing(*_: object) -> None:
    return None


@dataclass(frozen=True)
class Task(Generic[I, Q, A]):
    """A kind of question. Make it at module level, so that every process knows it."""

    answer: Callable[[I, Q, Deadline], A]
    """Its annotations say how a question and an answer are written as JSON, and read back."""
    adopt: Callable[[I, A], None] = _nothing
    """Called in the study's own process with each answer that was made in another."""
    prepare: Callable[[Q], None] = _nothing
    """Loads what a question needs, before its clock starts. A second call must be cheap."""

    def __post_init__(self) -> None:
        TASKS[self.name] = self

    @property
    def name(self) -> str:
        return f"{self.answer.__module__}:{self.answer.__qualname__}"


@dataclass(frozen=True)
class Allowance:
    """How long one question may take."""

    seconds: float = math.inf
    fair: bool = False
    """No longer than an equal share of the time that is left when its turn comes."""

    def of(self, deadline: Deadline, waiting: int, slots: int) -> Deadline:
        """Return the deadline of the first of so many waiting questions."""
        share = min(LAST_SHARE, slots / max(waiting, 1)) if self.fair else LAST_SHARE
        return deadline.part(self.seconds, share=share)


@dataclass(frozen=True)
class Round(Generic[I, Q, A]):
    """Questions of one kind that share no decision."""

    task: Task[I, Q, A]
    instance: I
    questions: Sequence[Q]
    stage: str
    deadline: Deadline
    allowance: Allowance
    batch: int = 1
    """How many questions make a part."""

    def answers(self, part: Iterable[int], waiting: int, slots: int) -> Iterator[tuple[int, A]]:
        """Answer some questions here, until time is up. `waiting` counts these too."""
        for done, index in enumerate(part):
            if self.deadline.spent:
                return
            self.task.prepare(question := self.questions[index])
            allowed = self.allowance.of(self.deadline, waiting - done, slots)
            yield index, self.task.answer(self.instance, question, allowed)


class Slots:
    """Where parts are answered. These are one slot: the calling thread."""

    count = 1
    """How many parts are worked on at once, as far as is known."""

    def answers(self, round: Round[I, Q, A]) -> Generator[tuple[int, A], None, None]:
        size = len(round.questions)
        yield from round.answers(range(size), size, 1)


def spread(
    task: Task[I, Q, A],
    instance: I,
    questions: Sequence[Q],
    run: "Run[Any]",
    *,
    stage: str,
    deadline: Deadline | None = None,
    seconds: float = math.inf,
    fair: bool = False,
    batch: int = 1,
) -> Iterator[tuple[int, A]]:
    """Yield each question's position and answer, in any order and once, until time is up.

    A job that has lost its process runs its study again. A question that it has had answered, in a
    stage of the same name, is then answered from the store; so no question may hold a clock's time.
    Only questions about the very `instance` that the method was given can go to other workers.
    """
    count, deadline = len(questions), deadline or run.deadline
    if not count:
        return
    batch = max(batch, math.ceil(count / MOST_PARTS))
    round = Round(task, instance, questions, stage, deadline, Allowance(seconds, fair), batch)
    run.progress(stage, 0.0)
    with closing(run.slots.answers(round)) as answers:
        for done, answer in enumerate(answers, 1):
            yield answer
            if done == count or done % (count // 1000 + 1) == 0:
                run.progress(f"{stage}: {done} of {count} cases", done / count)
