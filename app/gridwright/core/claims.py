"""What a result claims: what is proved, what was checked, and what could not be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from gridwright.core.schema import Schema


class Claims(Schema):
    """Short phrases. A reason follows a colon, as in "voltages: the grid has no impedances"."""

    proved: list[str] = Field(default_factory=list)
    """What holds against every other plan. Of an optimal plan, the first names the objective."""
    checked: list[str] = Field(default_factory=list)
    """What the verifier found to hold in this plan."""
    not_checked: list[str] = Field(default_factory=list)
    """What a reader might take for proved or checked, and is neither."""

    def listed(self) -> list[tuple[str, list[str]]]:
        """Return the lists that have entries, each under its heading for readers."""
        headings = ("Proved", "Checked", "Not proved or checked")
        lists = zip(headings, (self.proved, self.checked, self.not_checked), strict=True)
        return [(heading, phrases) for heading, phrases in lists if phrases]


@dataclass(frozen=True)
class Goals:
    """What a problem seeks, in the words of a claim: "the most load", "the fewest operations"."""

    objective: str = "the best objective"
    tie_break: str | None = None
    tie_bound: Callable[[Any], str | None] = lambda _: None
    """Words what a solution has proved of its tie-break, short of the whole."""


def make_claims(
    goals: Goals,
    status: str,
    bound: float | None,
    *,
    settled: bool,
    checked: Sequence[str],
    not_checked: Sequence[str] = (),
    solution: Any = None,
) -> Claims:
    """Join what the search has proved to what the verifier says that it checked."""
    if status == "infeasible":
        return Claims(proved=["that no plan exists"])
    proved = []
    if status == "optimal":
        proved.append(goals.objective)
    elif bound is not None:
        proved.append(f"that no plan is better than {bound:.10g}")
    if status == "unknown":
        return Claims(proved=proved, not_checked=["whether a plan exists"])
    unproved = [] if status == "optimal" else [goals.objective]
    if goals.tie_break:
        (proved if settled else unproved).append(goals.tie_break)
    if not settled and solution is not None and (partly := goals.tie_bound(solution)):
        proved.append(partly)
    left = [*(f"{goal}: not proved" for goal in unproved), *not_checked]
    return Claims(proved=proved, checked=list(checked), not_checked=left)
