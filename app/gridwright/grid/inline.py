"""The JSON form of a grid. `TypedDict`s, because long lists of them validate fast."""

from typing import Annotated, Required

from pydantic import Field, with_config
from typing_extensions import TypedDict

from gridwright.core.schema import (
    STRICT,
    Label,
    Latitude,
    Longitude,
    NonNegative,
    Number,
    Positive,
)


@with_config(STRICT)
class Bus(TypedDict, total=False):
    """A node of the grid."""

    id: Required[Label]
    name: str | None
    in_service: bool
    """False leaves the bus and its branches out for every purpose. Default true."""
    load_mw: Number
    load_mvar: Number
    generation_mw: Number
    """Generation that is not a source."""
    capacity_mw: NonNegative | None
    """Makes the bus a source that can feed this much."""
    source: bool
    """True without `capacity_mw` is an unlimited source."""
    voltage_pu: Positive
    """The voltage that a source holds. Default 1."""
    priority: NonNegative
    """The worth of one MW of this bus's load. Default 1."""
    zero_injection: bool
    can_host_pmu: bool
    """Default true."""
    base_kv: NonNegative | None
    shunt_mw: Number
    """The power that the shunt draws at 1 p.u."""
    shunt_mvar: Number
    """The reactive power that the shunt injects at 1 p.u."""
    lat: Latitude | None
    lon: Longitude | None
    x: Number | None
    y: Number | None


def _about(text: str) -> object:
    return Field(description=text)


Branch = with_config(STRICT)(
    TypedDict(  # type: ignore[operator]
        "Branch",
        {
            "id": Annotated[Label | None, _about('Default: the position, from "0".')],
            "from": Required[Label],
            "to": Required[Label],
            "in_service": Annotated[bool, _about("False is absent for every purpose.")],
            "closed": Annotated[bool, _about("False is an open switch. Default true.")],
            "switchable": Annotated[bool, _about("Whether a plan may operate it. Default true.")],
            "r_pu": Number | None,
            "x_pu": Number | None,
            "b_pu": Annotated[Number, _about("Total charging susceptance.")],
            "g_pu": Annotated[Number, _about("Total shunt conductance.")],
            "tap": Annotated[Positive, _about("Off-nominal ratio at the `from` end. Default 1.")],
            "shift_deg": Annotated[Number, _about("Phase shift at the `from` end.")],
            "length_km": NonNegative | None,
            "rating_mva": Annotated[NonNegative | None, _about("Default: unlimited.")],
        },
        total=False,
    )
)


@with_config(STRICT)
class InlineGrid(TypedDict, total=False):
    """Buses, and the branches between them. Parallel circuits are separate branches."""

    name: str | None
    base_mva: Positive
    """The base of the per-unit values. Default 100."""
    buses: Required[Annotated[list[Bus], Field(min_length=1)]]
    branches: list[Branch]  # type: ignore[valid-type]
