"""What an export is about."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from gridwright.core.errors import InvalidInput
from gridwright.core.family import Family
from gridwright.core.notices import important_first
from gridwright.core.result import Result
from gridwright.core.schema import Schema
from gridwright.core.view import Move, View


class Heading(NamedTuple):
    """What a report says of itself, as far as that is known."""

    title: str | None = None
    file: str | None = None
    date: datetime | None = None
    warnings: tuple[str, ...] = ()
    """What a table's reader said. A grid carries the warnings of its own."""


@dataclass(frozen=True)
class Subject:
    family: Family[Any, Any]
    instance: Schema
    result: Result[Any]
    method: str
    title: str | None = None
    file: str | None = None
    date: datetime | None = None
    """When the plan was made."""
    table_warnings: tuple[str, ...] = ()

    def reader_warnings(self) -> list[str]:
        """Return what was dropped, merged or assumed when the file was read."""
        grid = getattr(self.instance, "grid", None)
        return important_first([*self.table_warnings, *(grid.warnings if grid else ())])

    def plan_warnings(self) -> list[str]:
        read = set(self.reader_warnings())
        return [text for text in self.result.warnings if text not in read]

    def view(self) -> View:
        """Describe the plan, or raise `InvalidInput` if there is none."""
        if self.result.solution is None:
            raise InvalidInput(
                f"There is no plan to export: the status is `{self.result.status}`. "
                "The `html` report gives the reasons."
            )
        solution = self.family.solution.model_validate(self.result.solution)
        view: View = self.family.view(self.instance, solution)
        return view

    def moves(self) -> list[Move]:
        """Return the switching order, or raise `InvalidInput` if the plan is none."""
        if (moves := self.view().moves) is None:
            message = f"this needs a partition or a restoration, not a {self.family.name} plan"
            raise InvalidInput(message, ("format",))
        return moves


def opendss_script(instance: Any) -> str | None:
    """Return the circuit of a switching instance, if its grid was read from OpenDSS."""
    script: str | None = instance.grid.opendss_script
    return script
