"""What a solver is given beside its instance, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from gridwright.core.deadline import Deadline
from gridwright.core.parts import Slots

S = TypeVar("S")


def _ignore(*_: object) -> None:
    return None


@dataclass(frozen=True)
class Run(Generic[S]):
    """A solver's limits and its line to whoever is waiting. The three reports are cheap."""

    deadline: Deadline = field(default_factory=Deadline)
    """When to answer. The time to verify the answer has been taken off already."""
    seed: int = 0
    """At least 0."""
    start: S | None = None
    """A plan that has passed the verifier, to improve on."""
    slots: Slots = field(default_factory=Slots)
    """Where the parts of a study are answered; see `core/parts.py`."""
    offer: Callable[[S | Callable[[], S]], None] = _ignore
    """Report a better plan, or a function that writes it out.

    If the solver is killed, the last one reported is the answer.
    """
    bound: Callable[[float], None] = _ignore
    """Report a bound that holds for the whole instance."""
    progress: Callable[[str, float | None], None] = _ignore
    """Report the stage, and the fraction done where that is known."""


@dataclass(frozen=True)
class Outcome(Generic[S]):
    """A solver's answer, before the verifier has seen it."""

    solution: S | None = None
    bound: float | None = None
    """Holds for the whole instance. A plan that meets it is optimal."""
    proved: bool = False
    """The search has closed, so `bound` is the plan's objective up to solver tolerances."""
    infeasible: bool = False
    """No plan exists, with proof; `reasons` says why and what would help."""
    tie_break_open: bool = False
    """The problem has a tie-break, and this plan is not proved best by it."""
    reasons: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """These replace the warnings of an earlier stage."""
