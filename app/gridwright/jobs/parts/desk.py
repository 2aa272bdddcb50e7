"""The runner's side of a study: it does in the store what the study's process asks."""

from collections.abc import Callable
from dataclasses import dataclass

from gridwright.core.errors import Unavailable
from gridwright.jobs.model import Job, TakenPart
from gridwright.jobs.stores.base import PartStore


@dataclass(frozen=True)
class Errand:
    """What a study wants done, in this order. The default only fetches the new answers."""

    finished: tuple[str, bytes] | None = None
    """A part's id and answers."""
    offered: dict[str, bytes] | None = None
    """The parts that are now to be open, by id. None changes nothing."""
    seconds: float = 0.0
    """What is left for the offered parts."""
    take: bool = False


@dataclass(frozen=True)
class News:
    answers: list[bytes]
    """Of the parts that have been finished since the last news."""
    taken: TakenPart | None
    open_parts: int


class Desk:
    def __init__(self, parts: PartStore, job: Job, invite: Callable[[str, int], None]) -> None:
        self._parts, self._job, self._invite = parts, job, invite
        self._answers_read = 0
        self.in_round = False
        """The study has parts open, so its answers reach the store as they come."""
        self.advanced = False
        """This run of the job has finished a part."""

    def serve(self, errand: Errand) -> News | None:
        """Return None if the store is away."""
        parts, job = self._parts, self._job
        try:
            if errand.finished:
                parts.finish(job, *errand.finished)
                self.advanced = True
            if errand.offered is not None:
                self.in_round = False
                parts.offer(job, errand.offered, errand.seconds)
                self.in_round = bool(errand.offered)
            taken = parts.take(job, None) if errand.take else None
            if errand.offered and len(errand.offered) > 1:
                self._invite(job.id, len(errand.offered) - 1)
            answers, open_parts = parts.answers(job, self._answers_read)
        except Unavailable:
            return None
        self._answers_read += len(answers)
        return News(answers, taken, open_parts)
