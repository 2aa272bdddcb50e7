"""What a problem provides so that routes, workers, the command line and the page can serve it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Generic, Literal, TypeVar

from gridwright.core.claims import Goals
from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput, TooLarge
from gridwright.core.fields import is_used, other_options
from gridwright.core.result import Verdict
from gridwright.core.run import Outcome, Run
from gridwright.core.schema import Schema

I = TypeVar("I", bound=Schema)  # noqa: E741
S = TypeVar("S", bound=Schema)

AUTO, HEURISTIC, EXACT, MILP = "auto", "heuristic", "exact", "milp"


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
    literature: bool = False
    """A paper's own method, kept for comparison."""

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
    """`heuristic`, `exact`, `milp`, and any others."""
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
    goals: Callable[[I], Goals] = lambda _: Goals()
    """Names the objective, and the tie-break if `settled` proves one, for a result's claims."""
    read_table: Callable[[str, bytes], tuple[dict[str, Any], list[str]]] | None = None
    """Turns a file's name and content into an instance and warnings, if there is such a file."""
    fast_options: str | None = None
    """The options that the methods other than `milp` know, as paths with spaces between them.

    An instance that uses any other goes to `milp`. None for a study that only passes them on.
    """
    verify_seconds: Callable[[I], float] = lambda _: 0.0
    """About what it takes to write out and verify a plan. Solvers get this much less time."""
    warm: Callable[[], None] | None = None
    """Loads the kernels that only instances too large for an example reach."""

    def method(self, name: str) -> Method[I, S]:
        for method in self.methods:
            if method.name == name:
                return method
        known = ", ".join([AUTO, *(method.name for method in self.methods)])
        raise InvalidInput(f"{self.name} has no method `{name}`; choose from {known}", ("method",))

    def model_options(self) -> list[str]:
        """Return the options that only the model knows."""
        if self.fast_options is None:
            return []
        return list(other_options(self.instance, self.fast_options))

    def needs_model(self, instance: I) -> list[str]:
        """Return the options of this instance that only the model knows."""
        return [path for path in self.model_options() if is_used(path, instance)]

    def options_of(self, method: Method[I, S]) -> list[str]:
        """Return the instance's fields that a method honours."""
        falls_back = method.name in (HEURISTIC, EXACT, MILP)
        refused = {*method.unsupported, *([] if falls_back else self.model_options())}
        return [name for name in self.instance.model_fields if name not in refused]

    def stages(self, name: str, instance: I) -> tuple[Method[I, S], ...]:
        """Return the methods that a request for `name` runs, in order."""
        if name == MILP or (name in (AUTO, HEURISTIC, EXACT) and self.needs_model(instance)):
            return self.method(HEURISTIC), self.method(MILP)
        return tuple(map(self.method, (HEURISTIC, EXACT) if name == AUTO else (name,)))

    def refusal(
        self, name: str, instance: I, max_sizes: Mapping[str, int] | None = None
    ) -> InvalidInput | TooLarge | None:
        """Return why a method cannot take the instance; `max_sizes` is by `problem.method`."""
        stages, size = self.stages(name, instance), self.size(instance)
        for method in stages:
            why = method.refusal(instance)
            if stages[-1].name != MILP and (unknown := self.needs_model(instance)):
                why = f"it cannot honour `{unknown[0]}`"
            if why:
                return InvalidInput(f"`{method.name}` cannot solve this instance: {why}")
            limit = (max_sizes or {}).get(f"{self.name}.{method.name}", method.max_size)
            if size > limit:
                unit = self.size_unit
                return TooLarge(
                    f"`{method.name}` takes at most {limit} {unit}, and this instance has {size}"
                )
        return None

    def admit(self, name: str, instance: I, max_sizes: Mapping[str, int] | None = None) -> None:
        """Raise unless the method can take the instance, and name the methods that can."""
        if (refusal := self.refusal(name, instance, max_sizes)) is None:
            return
        able = [m.name for m in self.methods if not self.refusal(m.name, instance, max_sizes)]
        message = f"{refusal}. " + (
            f"Methods that can: {', '.join(able)}" if able else "No method can"
        )
        raise (
            TooLarge(message)
            if isinstance(refusal, TooLarge)
            else InvalidInput(message, ("method",))
        )


def method_in(
    package: str, module: str, kind: Any, summary: str, **options: Any
) -> Method[Any, Any]:
    """Return the method that is `solve` in a problem's module, and is named after that."""
    name, solve = module.removesuffix(".method").split(".")[-1], Lazy(f"{package}.{module}:solve")
    return Method(name, kind, summary, solve, literature="literature." in module, **options)


def milp_method(package: str, summary: str, **options: Any) -> Method[Any, Any]:
    """Return the method `milp` of the problem whose `model.py` is in `package`."""
    return Method(MILP, "exact", summary, Lazy(f"{package}.model:solve"), **options)
