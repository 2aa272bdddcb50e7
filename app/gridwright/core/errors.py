"""The errors that gridwright raises on purpose."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from pydantic import ValidationError
from pydantic_core import InitErrorDetails, PydanticCustomError

Location = tuple[str | int, ...]
FAULTS_LISTED = 50
_MESSAGES = {"extra_forbidden": "unknown field", "model_type": "Input should be an object"}


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with an input: where it is (a field, or a file and line), and why."""

    loc: Location
    msg: str

    def __str__(self) -> str:
        where = ".".join(str(part) for part in self.loc)
        return f"{where}: {self.msg}" if where else self.msg


class GridwrightError(Exception):
    """The base of every error that has a message for the user."""


class InvalidInput(GridwrightError):
    """An instance, solution or file that is not well formed."""

    def __init__(self, faults: str | Iterable[Fault], loc: Location = ()) -> None:
        found = [Fault(loc, faults)] if isinstance(faults, str) else list(faults)
        self.faults = found[:FAULTS_LISTED]
        more = f" (and {len(found) - 3} more)" if len(found) > 3 else ""
        super().__init__("; ".join(str(fault) for fault in found[:3]) + more)

    def __reduce__(self) -> tuple[type[Self], tuple[list[Fault]]]:
        return type(self), (self.faults,)

    def under(self, *prefix: str | int) -> Self:
        """Return the same faults, located inside the field `prefix`."""
        return type(self)(Fault((*prefix, *fault.loc), fault.msg) for fault in self.faults)

    @classmethod
    def from_pydantic(cls, error: ValidationError) -> Self:
        details = error.errors(include_url=False, include_input=False, include_context=False)
        return cls.from_details(details)

    @classmethod
    def from_details(cls, details: Iterable[Mapping[str, Any]]) -> Self:
        return cls(Fault(item["loc"], _plain(item["type"], item["msg"])) for item in details)

    def to_pydantic(self) -> ValidationError:
        """Return what a validator must raise for pydantic to put its own path in front."""
        lines = [
            InitErrorDetails(
                type=PydanticCustomError("invalid", "{msg}", {"msg": fault.msg}),
                loc=fault.loc,
                input=None,
            )
            for fault in self.faults
        ]
        return ValidationError.from_exception_data("input", lines)


class TooLarge(GridwrightError):
    """An input that is past a size limit."""


class Unavailable(GridwrightError):
    """The store or the broker cannot be reached, or cannot be written to."""


class SolverFault(GridwrightError):
    """A solver failed, or its answer did not pass the verifier."""

    @classmethod
    def from_unexpected(cls, error: Exception) -> Self:
        if isinstance(error, MemoryError):
            return cls("The solver ran out of memory")
        return cls(f"Unexpected {type(error).__name__}: {error}")


def raise_faults(faults: Sequence[Fault]) -> None:
    """Report all the faults of one pass together, if there are any."""
    if faults:
        raise InvalidInput(faults)


def name_some(ids: Iterable[object], limit: int = 20) -> str:
    """List ids for a message, and count those past `limit`."""
    names = [str(item) for item in ids]
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def _plain(kind: str, message: str) -> str:
    return _MESSAGES.get(kind) or message.removeprefix("Value error, ")
