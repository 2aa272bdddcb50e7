"""The windings of a CGMES transformer: their taps, and their impedances in per unit."""

import cmath
import math
from dataclasses import dataclass, replace

from gridwright.grid.readers.cgmes.cim import Model, Thing
from gridwright.grid.readers.draft import Draft, star_impedances
from gridwright.grid.readers.files import fault, quote

_PHASE_CHANGERS = tuple(
    f"PhaseTapChanger{kind}" for kind in ("Tabular", "Linear", "Symmetrical", "Asymmetrical")
)


@dataclass(frozen=True)
class Winding:
    turns: complex
    """Its voltage, with its taps, in per unit of its bus's."""
    impedance: complex
    admittance: complex


def read_windings(model: Model, draft: Draft, ends: list[Thing], buses: list[str]) -> list[Winding]:
    """Return the windings of one transformer. Plain CIM may give impedances between pairs."""
    windings = [_winding(model, draft, end, bus) for end, bus in zip(ends, buses, strict=True)]
    between = {
        frozenset((end, model.follow(mesh, "ToTransformerEnd"))): mesh.pair("r", "x")
        / _base_ohms(draft, end, bus)
        for end, bus in zip(ends, buses, strict=True)
        for mesh in model.referring("TransformerMeshImpedance", "FromTransformerEnd", end)
    }
    if not between or len(ends) > 3 or any(winding.impedance for winding in windings):
        return windings
    pairs = zip(ends, [*ends[1:], ends[0]], strict=True)
    mesh = [between.get(frozenset(pair), 0j) for pair in pairs]
    legs = star_impedances(*mesh) if len(ends) == 3 else [mesh[0], 0j]
    return [replace(winding, impedance=z) for winding, z in zip(windings, legs, strict=True)]


def _rated_kv(draft: Draft, end: Thing, bus: str) -> float:
    rated_kv = end.number("ratedU", draft.base_kv(bus, end.place))
    if not rated_kv > 1e-6:
        raise fault(end.place, f"`ratedU` of {quote(end.id)} must be above 0")
    return rated_kv


def _base_ohms(draft: Draft, end: Thing, bus: str) -> float:
    return _rated_kv(draft, end, bus) ** 2 / draft.base_mva


def _winding(model: Model, draft: Draft, end: Thing, bus: str) -> Winding:
    turns = complex(_rated_kv(draft, end, bus) / draft.base_kv(bus, end.place))
    parts = {name: end.number(name, 0) for name in "rxgb"}
    for kind in ("RatioTapChanger", *_PHASE_CHANGERS):
        for changer in model.referring(kind, "TransformerEnd", end):
            step = _step(model, changer)
            if point := _table_point(model, changer, step):
                angle = math.radians(point.number("angle", 0))
                turns *= cmath.rect(point.number("ratio", 1) or 1, angle)
                parts = {n: value * (1 + point.number(n, 0) / 100) for n, value in parts.items()}
            else:
                turns *= _regular_tap(changer, step - changer.number("neutralStep", step))
    ohms = _base_ohms(draft, end, bus)
    return Winding(
        turns, complex(parts["r"], parts["x"]) / ohms, complex(parts["g"], parts["b"]) * ohms
    )


def _step(model: Model, changer: Thing) -> float:
    solved = model.referring("SvTapStep", "TapChanger", changer)
    normal = changer.number("normalStep", changer.number("neutralStep", 0))
    return changer.number("step", solved[0].number("position", normal) if solved else normal)


def _table_point(model: Model, changer: Thing, step: float) -> Thing | None:
    name = f"{changer.kind[:5]}TapChangerTable"
    table = model.follow(changer, name)
    points = model.referring(f"{name}Point", name, table) if table else []
    return next((point for point in points if point.number("step", 0) == step), None)


def _regular_tap(changer: Thing, steps: float) -> complex:
    if changer.kind == "RatioTapChanger":
        return 1 + steps * changer.number("stepVoltageIncrement", 0) / 100
    if per_step := changer.number("stepPhaseShiftIncrement", 0):
        return cmath.rect(1, math.radians(steps * per_step))
    size = steps * changer.number("voltageStepIncrement", 0) / 100
    if changer.kind == "PhaseTapChangerSymmetrical":
        return cmath.rect(1, 2 * math.atan(size / 2))
    return 1 + cmath.rect(size, math.radians(changer.number("windingConnectionAngle", 0)))
