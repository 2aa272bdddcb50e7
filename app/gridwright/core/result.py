"""The answers that users get: a result from a solve, a verdict from a verifier."""

from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, Field

from gridwright.core.claims import Claims, Goals, make_claims
from gridwright.core.notices import important_first
from gridwright.core.schema import Schema, template

S = TypeVar("S")
A = TypeVar("A")

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


def _claims_by_status(fields: dict[str, Any]) -> Claims:
    """Return what the other fields show, for a result that was saved without its claims."""
    status, settled = fields.get("status", "unknown"), fields.get("settled", False)
    goals = Goals(tie_break="the tie-break" if status == "optimal" and not settled else None)
    checked = ["the problem's rules, as they were when the plan was made"]
    return make_claims(goals, status, fields.get("bound"), settled=settled, checked=checked)


@template
class Result(Schema, Generic[S]):
    """A verified plan, and what is proved about it."""

    status: Status
    """`optimal` and `infeasible` are proved; `unknown` is no plan and no proof."""
    objective: float | None = None
    """The plan's value, as the verifier computed it."""
    bound: float | None = None
    """No plan of the whole instance is better than this."""
    gap: float | None = None
    """|objective - bound| / max(|objective|, 1e-9)."""
    seconds: float = 0.0
    """Solving time, with model building and verification, without queueing."""
    solution: S | None = None
    reasons: list[str] = Field(default_factory=list)
    """Why there is no plan, and what would help."""
    warnings: Annotated[list[str], AfterValidator(important_first)] = Field(default_factory=list)
    """Those that start with `IMPORTANT:` come first."""
    settled: bool = False
    """Nothing is left to prove, the tie-break included."""
    claims: Claims = Field(default_factory=_claims_by_status)
    """What is proved, what was checked, and what could not be."""


@template
class Verdict(Schema, Generic[A]):
    """A verifier's judgement of a plan."""

    valid: bool | None
    """Null when the check could not be decided in its time."""
    objective: float | None = None
    violations: list[str] = Field(default_factory=list)
    analysis: A | None = None
    checked: list[str] = Field(default_factory=list)
    """What was looked at, in short phrases. It all holds if the plan is valid."""
    not_checked: list[str] = Field(default_factory=list)
    """What could not be, each with its reason after a colon."""
    warnings: list[str] = Field(default_factory=list)
    """What breaks no rule, but a user of the plan must know."""
    tie_break: float = Field(default=0.0, exclude=True)
    """Of two plans with one objective, the one with the lower value is better."""
    pending: int = Field(default=0, exclude=True)
    """Parts of a study that the plan has yet to cover. Fewer is better, whatever the objective."""

    def objections(self, limit: int = 3) -> str:
        """Say in one line why the plan was not accepted."""
        first = "; ".join(text.rstrip(".") for text in self.violations[:limit])
        more = f" (and {len(self.violations) - limit} more)" if self.violations[limit:] else ""
        return first + more or "the check ran out of time"
