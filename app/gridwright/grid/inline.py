"""The JSON form of a grid. `TypedDict`s, because long lists of them validate fast."""

from typing import Annotated, Literal, Required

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

SwitchKind = Literal["breaker", "recloser", "fuse", "load_break", "disconnector"]
Phases = Annotated[str, Field(pattern="^[abcABC]{1,3}$")]
_SWITCHABLE = (
    "Whether a plan may operate it. Default true; in a grid with `switches`, whether it has one."
)


@with_config(STRICT)
class Bus(TypedDict, total=False):
    """A node of the grid."""

    id: Required[Label]
    name: str | None
    substation: Label | None
    """Default: the buses that transformers join are one, with the id of the first of them."""
    in_service: bool
    """False leaves the bus and its branches out for every purpose. Default true."""
    load_mw: Number
    load_mvar: Number
    constant_z_p: Number | None
    """The share of `load_mw` that is constant impedance. Default 0: it is all constant power."""
    constant_z_q: Number | None
    """The same share of `load_mvar`."""
    constant_i_p: Number | None
    """The share of `load_mw` that is constant current."""
    constant_i_q: Number | None
    generation_mw: Number
    """Generation that is not a source."""
    generation_mvar: Number
    idle_generator: bool
    """The bus has a generator that is out of service."""
    customers: NonNegative | None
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
            "name": str | None,
            "from": Required[Label],
            "to": Required[Label],
            "in_service": Annotated[bool, _about("False is absent for every purpose.")],
            "closed": Annotated[bool, _about("False is open. Default: as its switches, or true.")],
            "switchable": Annotated[bool, _about(_SWITCHABLE)],
            "transformer": bool,
            "phases": Annotated[Phases, _about("Some of `abc`. Default: all.")],
            "r_pu": Number | None,
            "x_pu": Number | None,
            "b_pu": Annotated[Number, _about("Total charging susceptance.")],
            "g_pu": Annotated[Number, _about("Total shunt conductance.")],
            "tap": Annotated[Positive, _about("Off-nominal ratio at the `from` end. Default 1.")],
            "shift_deg": Annotated[Number, _about("Phase shift at the `from` end.")],
            "length_km": NonNegative | None,
            "rating_mva": Annotated[NonNegative | None, _about("Default: unlimited.")],
            "failures_per_year": NonNegative | None,
            "repair_h": NonNegative | None,
        },
        total=False,
    )
)


@with_config(STRICT)
class Switch(TypedDict, total=False):
    """A switch on a branch. The branch's own `closed` wins, and `switchable: false` locks it."""

    id: Required[Label]
    name: str | None
    branch: Required[Label]
    at: Label | None
    """The bus at whose end of the branch it stands. Null, the default, opens both ends."""
    kind: SwitchKind
    """Default `load_break`."""
    closed: bool
    """Default true."""
    remote: bool
    locked: bool
    """No plan may operate it."""


@with_config(STRICT)
class Node(TypedDict, total=False):
    """A part of a bus. Its amounts say how the bus's own are shared, and are not added to them."""

    id: Required[Label]
    name: str | None
    bus: Required[Label]
    branches_from: list[Label]
    """The branches whose `from` end is here. An end that no node lists is at the bus's first."""
    branches_to: list[Label]
    load_mw: Number
    load_mvar: Number
    generation_mw: Number
    generation_mvar: Number
    shunt_mw: Number
    shunt_mvar: Number
    customers: NonNegative | None
    source: bool
    """The bus's source is here."""
    capacity_mw: NonNegative | None


Coupler = with_config(STRICT)(
    TypedDict(  # type: ignore[operator]
        "Coupler",
        {
            "id": Required[Label],
            "name": str | None,
            "from": Required[Annotated[Label, _about("A node.")]],
            "to": Required[Annotated[Label, _about("Another node of the same bus.")]],
            "kind": Annotated[SwitchKind, _about("Default `load_break`.")],
            "remote": bool,
            "locked": bool,
        },
        total=False,
    )
)


@with_config(STRICT)
class Couplers(TypedDict):
    """Closed switches within buses, and the nodes that they join."""

    nodes: list[Node]
    switches: list[Coupler]  # type: ignore[valid-type]


@with_config(STRICT)
class InlineGrid(TypedDict, total=False):
    """Buses, and the branches between them. Parallel circuits are separate branches."""

    name: str | None
    base_mva: Positive
    """The base of the per-unit values. Default 100."""
    buses: Required[Annotated[list[Bus], Field(min_length=1)]]
    branches: list[Branch]  # type: ignore[valid-type]
    switches: list[Switch] | None
    """Without this list, a `switchable` branch has a manual switch at each end."""
    couplers: Couplers | None
