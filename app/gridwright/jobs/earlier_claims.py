"""The claims of a result that was stored before results had any."""

from gridwright.core.claims import Claims

_SWITCHING = (
    "where the switches stand, currents, generation, phases, and voltages between steps: an "
    "earlier release made this plan, so solve it again",
    "the final voltages, unless `voltage_limits_pu` was set",
)
_NOT_CHECKED = {
    "partition": _SWITCHING,
    "restoration": _SWITCHING,
    "resilience": (*_SWITCHING, "the other cases, if `samples` was set"),
}


def with_earlier_gaps(claims: Claims, problem: str) -> Claims:
    """Add what the verifier of that time did not look at."""
    gaps = _NOT_CHECKED.get(problem, ()) if claims.checked else ()
    return claims.model_copy(update={"not_checked": [*claims.not_checked, *gaps]})
