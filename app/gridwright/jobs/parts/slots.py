"""The service's slots as a study's own process sees them, and what a helping process does."""

import hashlib
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

from pydantic import ValidationError

from gridwright.core.deadline import Deadline
from gridwright.core.parts import A, I, Q, Round, Slots
from gridwright.jobs.model import TakenPart
from gridwright.jobs.parts import encoding
from gridwright.jobs.parts.desk import Errand, News

POLL_SECONDS = 0.02
RETRY_SECONDS = 1.0
LONGEST_ROUND_SECONDS = 1e9

Wanted = dict[bytes, int]
"""The position of each question that has no answer yet, by its key."""


class SharedSlots(Slots):
    """Offers each round to all slots, and works on it too. Without the store, it works alone."""

    def __init__(self, instance: object, ask: Callable[[Errand], News | None]) -> None:
        self._instance, self._ask = instance, ask
        self._times_asked: Counter[bytes] = Counter()
        self._seen: set[bytes] = set()
        self._arrived: dict[bytes, Any] = {}
        """Answers from the store that the study has yet to be given."""
        self._store_back_at = 0.0

    def recall(self) -> None:
        """Take in the answers that the store has, such as those of an earlier run of the job."""
        self._exchange(Errand())

    def answers(self, round: Round[I, Q, A]) -> Generator[tuple[int, A], None, None]:
        if round.instance is not self._instance:
            yield from super().answers(round)
            return
        wanted = {self._key(round, each): at for at, each in enumerate(round.questions)}
        self.recall()
        yield from self._hand_over(wanted)
        if wanted and not round.deadline.spent:
            try:
                yield from self._share(round, wanted)
            finally:
                self._exchange(Errand(offered={}))
            yield from self._hand_over(wanted)

    def _share(self, round: Round[I, Q, A], wanted: Wanted) -> Iterator[tuple[int, A]]:
        parts: dict[str, list[bytes]] = {}
        errand, slots_before, self.count = Errand(take=True), self.count, 1
        while wanted and not round.deadline.spent:
            if not parts and time.monotonic() >= self._store_back_at:
                parts = _split(wanted, round.batch)
                errand = _offer(errand, round, parts, wanted)
            news, errand = self._exchange(errand), Errand(take=True)
            yield from self._hand_over(wanted)
            if news is None or not news.open_parts:
                parts = {}  # Whatever is still wanted will be offered anew.
            if news is None:
                yield from self._answer(round, list(islice(wanted, round.batch)), wanted, 1, [])
            elif (taken := news.taken) and taken.id in parts:
                self.count = max(self.count, taken.slots)
                # As a round begins, the slots that helped with the last one are still on their way.
                slots, slots_before = max(taken.slots, slots_before), 1
                made: list[tuple[bytes, A]] = []
                yield from self._answer(round, parts[taken.id], wanted, slots, made)
                errand = replace(
                    errand, finished=(taken.id, encoding.pack_answers(round.task, made))
                )
            elif wanted and parts:
                time.sleep(POLL_SECONDS)
        if errand.finished and not round.deadline.spent:
            self._exchange(Errand(errand.finished))

    def _answer(
        self,
        round: Round[I, Q, A],
        keys: list[bytes],
        wanted: Wanted,
        slots: int,
        made: list[tuple[bytes, A]],
    ) -> Iterator[tuple[int, A]]:
        """Answer some questions here, and add the answers to `made`."""
        key_at = {wanted[key]: key for key in keys if key in wanted}
        for at, answer in round.answers(key_at, len(wanted), slots):
            del wanted[key_at[at]]
            self._seen.add(key_at[at])
            made.append((key_at[at], answer))
            yield at, answer

    def _hand_over(self, wanted: Wanted) -> Iterator[tuple[int, Any]]:
        for key in wanted.keys() & self._arrived.keys():
            yield wanted.pop(key), self._arrived.pop(key)

    def _key(self, round: Round[I, Q, A], question: Q) -> bytes:
        """Name a question by its content, and by how often this run has asked it before."""
        text = encoding.codecs_of(round.task).question.write(question)
        digest = _digest(f"{round.task.name}\n{round.stage}\n".encode() + text).encode()
        self._times_asked[digest] += 1
        return b"%s.%d" % (digest, self._times_asked[digest])

    def _exchange(self, errand: Errand) -> News | None:
        if (began := time.monotonic()) < self._store_back_at:
            return None
        if (news := self._ask(errand)) is None:
            # A store that hangs must not take most of the study's time.
            now = time.monotonic()
            self._store_back_at = now + max(RETRY_SECONDS, 4 * (now - began))
            return None
        for task, lines in map(encoding.unpack_answers, news.answers):
            for key, text in lines:
                if task and key not in self._seen:
                    with suppress(ValidationError):  # Another release wrote it: ask again.
                        answer = encoding.codecs_of(task).answer.read(text)
                        task.adopt(self._instance, answer)
                        self._arrived[key] = answer
                        self._seen.add(key)
        return news


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=12).hexdigest()


def _split(wanted: Wanted, size: int) -> dict[str, list[bytes]]:
    """Name each part by its questions, so that a helper keeps its part when a study runs again."""
    keys = list(wanted)
    parts = (keys[start : start + size] for start in range(0, len(keys), size))
    return {_digest(b" ".join(part)): part for part in parts}


def _offer(
    errand: Errand, round: Round[I, Q, A], parts: dict[str, list[bytes]], wanted: Wanted
) -> Errand:
    offered = {
        part_id: encoding.pack_questions(
            round.task, round.allowance, ((key, round.questions[wanted[key]]) for key in keys)
        )
        for part_id, keys in parts.items()
    }
    seconds = min(round.deadline.remaining, LONGEST_ROUND_SECONDS)
    return replace(errand, offered=offered, seconds=seconds)


def answer_part(instance: object, part: TakenPart) -> bytes:
    """Answer a part of another process's study, as far as its time allows."""
    deadline = Deadline(part.seconds)
    task, allowance, questions = encoding.unpack_questions(part.questions)
    round = Round(task, instance, list(questions.values()), "", deadline, allowance)
    keys, size = list(questions), len(questions)
    answers = round.answers(range(size), (part.waiting + part.slots) * size, part.slots)
    return encoding.pack_answers(task, ((keys[at], answer) for at, answer in answers))
