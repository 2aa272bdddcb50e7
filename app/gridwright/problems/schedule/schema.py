"""The instance, solution and analysis of the schedule problem."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator, with_config
from typing_extensions import TypedDict

from gridwright.core.errors import Fault, InvalidInput
from gridwright.core.schema import STRICT, Label, NonNegative, Schema, Untagged
from gridwright.grid.field import GridField


def _shape(value: object) -> str:
    return "by_bus" if isinstance(value, dict | list) else "number"


Durations = Annotated[
    Annotated[NonNegative, Tag("number")] | Annotated[dict[Label, NonNegative], Tag("by_bus")],
    Discriminator(_shape),
    Untagged,
]
"""One duration for all, or one for each bus id."""


@with_config(STRICT)
class ScheduleTask(TypedDict):
    """Something to send or process, such as one PMU's data."""

    id: Label
    duration: NonNegative
    """How long it holds the channel."""
    weight: NonNegative
    """What each unit of time costs until it ends."""


@with_config(STRICT)
class ScheduleSlot(TypedDict, total=False):
    """A task's place in time."""

    id: Label
    start: float
    end: float
    duration: float
    weight: float


class ScheduleInstance(Schema):
    """Either `tasks` with `precedences`, or a `grid` from which both are derived."""

    tasks: Annotated[list[ScheduleTask], Field(min_length=1)] | None = None
    """The tasks to put in order."""
    precedences: list[tuple[Label, Label]] = Field(default_factory=list)
    """Pairs `[before, after]` of task ids."""
    grid: GridField | None = None
    """A grid with impedances. Each PMU is a task, weighted by the admittance matrix's SVD."""
    pmus: Annotated[list[Label], Field(min_length=1)] | None = None
    """With `grid`: the buses that hold a PMU. Default: a smallest set that observes the grid."""
    durations: Durations | None = None
    """With `grid`: one duration for every PMU, or one for each bus id. Default 1."""
    precedence: Literal["chain", "neighbours", "none"] | None = None
    """With `grid`: the SVD's ranking binds all PMUs (`chain`), those that observe a common bus
    (`neighbours`, the default), or `none`."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.tasks is None and self.grid is None:
            raise InvalidInput("give `tasks` or `grid`", ("tasks",)).to_pydantic()
        form = "grid" if self.tasks is None else "tasks"
        foreign = ["grid", "pmus", "durations", "precedence"]
        if self.tasks is None:
            foreign = ["precedences"] if self.precedences else []
        faults = [
            Fault((name,), f"`{name}` cannot be given together with `{form}`")
            for name in foreign
            if getattr(self, name) is not None
        ]
        if faults:
            raise InvalidInput(faults).to_pydantic()
        return self


class ScheduleDerivation(Schema):
    """What was derived from a grid."""

    pmus: list[Label]
    """The buses that hold a PMU, in the grid's order."""
    singular_values: list[float]
    """Of the admittance matrix at those buses, largest first."""
    ranking: list[Label]
    """The bus that each singular vector picks."""
    weights: dict[Label, float]
    """For each bus: its singular value over the number of PMUs, rounded up."""
    precedences: list[tuple[Label, Label]]
    """Pairs `[before, after]`. A pair that follows from others may be left out."""


class ScheduleAnalysis(Schema):
    """An order's timetable."""

    tasks: list[ScheduleSlot]
    """Each task's start and end, in the order."""
    makespan: float
    """When the last task ends."""
    derived: ScheduleDerivation | None = None
    """The weights and precedences, if they come from a grid."""


class ScheduleSolution(Schema):
    """An order. Only `order` is read; the rest is computed from it."""

    order: list[Label]
    """Every task's id, first to last."""
    tasks: list[ScheduleSlot] | None = None
    """Each task's start and end, in the order."""
    makespan: float | None = None
    """When the last task ends."""
    derived: ScheduleDerivation | None = None
    """The weights and precedences, if they come from a grid."""
