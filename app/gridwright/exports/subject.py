"""What an export is about."""

from dataclasses import dataclass
from typing import Any

from gridwright.core.errors import InvalidInput
from gridwright.core.family import Family
from gridwright.core.result import Result
from gridwright.core.schema import Schema
from gridwright.core.view import View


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
