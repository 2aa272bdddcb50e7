"""Figures and proofs in a reader's words."""

from typing import Any

from gridwright.core.result import Result
from gridwright.core.view import Cell

_STATUS_NAMES = {
    "optimal": "Proved optimal",
    "feasible": "Valid plan",
    "infeasible": "No plan exists",
    "unknown": "No plan found",
}


def show(value: Cell) -> str:
    """Write a value for reading: whole numbers in full, others to six significant digits."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value + 0:,.6g}"


def percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%" if fraction < 1 else f"{100 * fraction:,.0f}%"


def headline(result: Result[Any]) -> str:
    """Name the status. "Proved optimal" is kept for a result that leaves nothing open."""
    claims = result.claims
    if result.status == "optimal" and claims.not_checked and claims.proved:
        return f"Proved: {claims.proved[0]}"
    return _STATUS_NAMES[result.status]


def proof(result: Result[Any]) -> str:
    """Say what is proved about a result, and no more."""
    if result.status == "infeasible":
        return "It is proved that no plan meets these requirements."
    if result.status == "unknown":
        return "No plan was found, and none is ruled out."
    checked = "The plan passed an independent check"
    if result.status == "optimal":
        return f"{checked}, and it is proved that no plan has a better objective."
    if result.bound is None or result.gap is None:
        return f"{checked}. How far it is from the best is not known."
    gap = f", a gap of {percent(result.gap)}" if result.objective else ""
    return f"{checked}. No plan can do better than {show(result.bound)}{gap}."
