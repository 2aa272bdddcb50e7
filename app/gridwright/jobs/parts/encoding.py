"""A part's questions and answers as they are stored: JSON, and never a pickle.

Each is a line that names the task, and then a line for each question or answer, after its key.
"""

import inspect
import json
from collections.abc import Iterable
from dataclasses import asdict
from functools import cache
from typing import Any, NamedTuple, get_type_hints

from pydantic import ConfigDict, TypeAdapter

from gridwright.core.errors import SolverFault
from gridwright.core.parts import TASKS, Allowance, Task

AnyTask = Task[Any, Any, Any]


class Codec:
    """Writes values of one type as JSON, and reads them back."""

    def __init__(self, kind: Any) -> None:
        # Inside a tuple, any type takes this setting, without which infinity would become null.
        config, wrapped = ConfigDict(ser_json_inf_nan="constants"), tuple[kind]
        self._adapter = TypeAdapter[Any](wrapped, config=config)

    def write(self, value: Any) -> bytes:
        return self._adapter.dump_json((value,))

    def read(self, text: bytes) -> Any:
        return self._adapter.validate_json(text)[0]


class Codecs(NamedTuple):
    question: Codec
    answer: Codec


@cache
def codecs_of(task: AnyTask) -> Codecs:
    hints, (_, question, *_) = (
        get_type_hints(task.answer),
        inspect.signature(task.answer).parameters,
    )
    return Codecs(Codec(hints[question]), Codec(hints["return"]))


def pack_questions(
    task: AnyTask, allowance: Allowance, questions: Iterable[tuple[bytes, Any]]
) -> bytes:
    return _pack({"task": task.name, **asdict(allowance)}, codecs_of(task).question, questions)


def unpack_questions(packed: bytes) -> tuple[AnyTask, Allowance, dict[bytes, Any]]:
    head, lines = _unpack(packed)
    if (task := TASKS.get(name := head.pop("task"))) is None:
        raise SolverFault(f"This release has no task `{name}`")
    read = codecs_of(task).question.read
    return task, Allowance(**head), {key: read(text) for key, text in lines}


def pack_answers(task: AnyTask, answers: Iterable[tuple[bytes, Any]]) -> bytes:
    return _pack({"task": task.name}, codecs_of(task).answer, answers)


def unpack_answers(packed: bytes) -> tuple[AnyTask | None, list[tuple[bytes, bytes]]]:
    """Return the task, if this release has it, and each answer's key and JSON."""
    head, lines = _unpack(packed)
    return TASKS.get(head["task"]), lines


def _pack(head: dict[str, Any], codec: Codec, values: Iterable[tuple[bytes, Any]]) -> bytes:
    lines = (key + b" " + codec.write(value) for key, value in values)
    return b"\n".join([json.dumps(head).encode(), *lines])


def _unpack(packed: bytes) -> tuple[dict[str, Any], list[tuple[bytes, bytes]]]:
    head, *lines = packed.split(b"\n")
    return json.loads(head), [line.partition(b" ")[::2] for line in lines]
