"""What an export is about."""

from dataclasses import dataclass
from typing import Any

from gridwright.core.errors import InvalidInput
from gridwright.core.family import Family
from gridwright.core.result import Result
from gridwright.core.schema import Schema
from gridwright.core.view import Move, View


@dataclass(frozen=True)
class Subject:
    family: Family[Any, Any]
    instance: Schema
    result: Result[Any]
    method: str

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
