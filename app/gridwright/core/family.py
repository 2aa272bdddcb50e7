"""What a problem provides so that routes, workers, the command line and the page can serve it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Generic, Literal, TypeVar

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput, TooLarge
from gridwright.core.result import Verdict
from gridwright.core.run import Outcome, Run
from gridwright.core.schema import Schema

I = TypeVar("I", bound=Schema)  # noqa: E741
S = TypeVar("S", bound=Schema)

AUTO = "auto"


@dataclass(frozen=True)
class Lazy:
    """A function named as `module:name` and imported at its first call.

    The API and the command line list every problem, and must not load numba and Pyomo to do so.
    """

    path: str

    def load(self) -> Any:
        return resolve_name(self.path)

    def __call__(self, *arguments: Any) -> Any:
        return self.load()(*arguments)


def _nothing(_: object) -> None:
    return None


@dataclass(frozen=True)
class Method(Generic[I, S]):
    """One way to solve a problem."""

    name: str
    kind: Literal["heuristic", "exact"]
    summary: str
    solve: Callable[[I, Run[S]], Outcome[S]]
    unsupported: tuple[str, ...] = ()
    """Instance fields that this method honours only at their defaults."""
    objection: Callable[[I], str | None] = _nothing
    """Says why the method cannot honour this instance, where `unsupported` is too coarse."""
    max_size: int = 1_000_000
    """The largest `Family.size` whose model fits in memory."""
    builds_on: Callable[[I], tuple[str, ...]] = lambda _: ()
    """The other problems whose solvers it calls on an instance, so that they are warmed too."""

    def refusal(self, instance: I) -> str | None:
        """Return why this method cannot honour the instance, or None if it can."""
        fields = type(instance).model_fields
        for name in self.unsupported:
            if getattr(instance, name) != fields[name].get_default(call_default_factory=True):
                return f"it cannot honour `{name}`"
        return self.objection(instance)


@dataclass(frozen=True)
class Family(Generic[I, S]):
    """A problem: its models, methods and verifier."""

    name: str
    summary: str
    instance: type[I]
    solution: type[S]
    analysis: type[Schema]
    examples: tuple[dict[str, Any], ...]
    """Small instances. Swagger UI shows the first; solving them all compiles every kernel."""
    example_plan: dict[str, Any]
    """A valid solution of the first example, for Swagger UI's `verify`."""
    methods: tuple[Method[I, S], ...]
    """`heuristic`, `exact`, and any others."""
    check: Callable[[I], list[str]]
    """Raises `InvalidInput` for what the schema cannot see, such as unknown ids; gives warnings."""
    verify: Callable[[I, S, Deadline], Verdict[Any]]
    """Judges anyone's plan. Raises `InvalidInput` if the plan names an unknown id."""
    annotate: Callable[[I, S, Verdict[Any]], S]
    """Returns a valid plan with its derived fields (analysis, totals) filled in."""
    view: Callable[[I, S], Any]
    """Describes a plan for the exports and the page."""
    size: Callable[[I], int]
    size_unit: str = "buses"
    maximises: Callable[[I], bool] = lambda _: False
    read_table: Callable[[str, bytes], tuple[dict[str, Any], list[str]]] | None = None
    """Turns a file's name and content into an instance and warnings, if there is such a file."""

    def method(self, name: str) -> Method[I, S]:
        for method in self.methods:
            if method.name == name:
                return method
        known = ", ".join([AUTO, *(method.name for method in self.methods)])
        raise InvalidInput(f"{self.name} has no method `{name}`; choose from {known}", ("method",))

    def stages(self, name: str) -> tuple[Method[I, S], ...]:
        """Return the methods that a request for `name` runs, in order."""
        return tuple(map(self.method, ("heuristic", "exact") if name == AUTO else (name,)))

    def admit(self, name: str, instance: I, max_sizes: Mapping[str, int] | None = None) -> None:
        """Raise unless the method can take the instance; `max_sizes` is by `problem.method`."""
        size = self.size(instance)

        def limit(method: Method[I, S]) -> int:
            return (max_sizes or {}).get(f"{self.name}.{method.name}", method.max_size)

        def alternatives() -> str:
            able = [m.name for m in self.methods if size <= limit(m) and not m.refusal(instance)]
            return f"Methods that can: {', '.join(able)}" if able else "No method can"

        for method in self.stages(name):
            if refusal := method.refusal(instance):
                message = f"`{method.name}` cannot solve this instance: {refusal}. {alternatives()}"
                raise InvalidInput(message, ("method",))
            if size > limit(method):
                raise TooLarge(
                    f"`{method.name}` takes at most {limit(method)} {self.size_unit}, and this "
                    f"instance has {size}. {alternatives()}"
                )
