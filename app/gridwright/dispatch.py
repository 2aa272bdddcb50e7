"""Checks a request against its problem's models, and takes it to that problem."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import Field, ValidationError, create_model

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.core.family import AUTO
from gridwright.core.labels import Name, Tags
from gridwright.core.result import Verdict
from gridwright.core.schema import Schema, template
from gridwright.core.solving import VERIFY_SECONDS, default_time_limit
from gridwright.grid.field import FIND_GRID
from gridwright.grid.model import Grid
from gridwright.registry import find_family

FindGrid = Callable[[str], Grid | None]
Seconds = Annotated[float, Field(gt=0)]
Request = TypeVar("Request", bound=Schema)


@template
class SolveRequest(Schema):
    """An instance, and how to solve it."""

    instance: Any
    method: str = AUTO
    time_limit_s: Seconds | None = None
    """Default: 2 for a heuristic, 60 otherwise."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    """One seed gives one plan from a heuristic, unless the time limit cuts it short."""
    start: Any = None
    name: Name | None = Field(None, description="Labels the job, and titles its report.")
    tags: Tags = Field(default_factory=list, description="Labels that the job list filters by.")
    keep: bool = Field(False, description="Exempts the job from expiry.")
    file: Name | None = Field(None, description="The file that an inline grid or table came from.")
    file_warnings: list[str] = Field(
        default_factory=list, description="What the reader of that table said, for the report."
    )


@template
class VerifyRequest(Schema):
    """An instance, and anyone's plan for it."""

    instance: Any
    solution: Any
    time_limit_s: Seconds = VERIFY_SECONDS
    """For a check that needs a search, such as a network plan without its paths."""


@cache
def solve_model(problem: str) -> type[SolveRequest]:
    family = find_family(problem)
    methods: list[Any] = [AUTO, *(method.name for method in family.methods)]
    start: Any = family.solution | None
    return create_model(
        f"{problem.title()}Request",
        __base__=SolveRequest,
        __doc__=SolveRequest.__doc__,
        instance=(family.instance, ...),
        method=(str, Field(AUTO, json_schema_extra={"enum": methods})),
        start=(start, Field(None, description="An earlier plan to improve on.")),
    )


@cache
def verify_model(problem: str) -> type[VerifyRequest]:
    family = find_family(problem)
    return create_model(
        f"{problem.title()}VerifyRequest",
        __base__=VerifyRequest,
        __doc__=VerifyRequest.__doc__,
        instance=(family.instance, ...),
        solution=(family.solution, ...),
    )


def validate(model: type[Request], data: object, find_grid: FindGrid | None = None) -> Request:
    try:
        return model.model_validate(data, context={FIND_GRID: find_grid})
    except ValidationError as error:
        raise InvalidInput.from_pydantic(error) from None


def accept(
    problem: str,
    data: object,
    find_grid: FindGrid | None = None,
    max_sizes: Mapping[str, int] | None = None,
) -> SolveRequest:
    """Return a request that is safe to solve, with its time limit filled in, or raise."""
    family = find_family(problem)
    request = validate(solve_model(problem), data, find_grid)
    family.admit(request.method, request.instance, max_sizes)
    _within("instance", family.check, request.instance)
    if request.start is not None:
        # Only to find unknown ids: a start that is merely invalid gets a warning later.
        _within("start", family.verify, request.instance, request.start, Deadline(0))
    request.time_limit_s = request.time_limit_s or default_time_limit(family, request.method)
    return request


def judge(problem: str, request: VerifyRequest) -> Verdict[Any]:
    family = find_family(problem)
    _within("instance", family.check, request.instance)
    deadline = Deadline(request.time_limit_s)
    return _within("solution", family.verify, request.instance, request.solution, deadline)


Value = TypeVar("Value")


def _within(field: str, function: Callable[..., Value], *arguments: Any) -> Value:
    try:
        return function(*arguments)
    except InvalidInput as error:
        raise error.under(field) from None
