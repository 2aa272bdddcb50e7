"""Gives a circuit in the OpenDSS engine the loads and the generation of a scenario.

All the elements at a bus change in proportion, so each keeps its phases and its model.
"""

import numpy as np

from gridwright.grid.flow.opendss_circuit import Layout
from gridwright.grid.model import Floats, Grid
from gridwright.grid.readers.opendss.elements import Element
from gridwright.grid.readers.opendss.engine import Engine
from gridwright.grid.scenarios import AMOUNTS


def scales_of(grid: Grid) -> Floats | None:
    """Return a row for each of `AMOUNTS`, with each bus's as a multiple of the script's own."""
    if grid.script_buses is None:
        return None
    new, old = (
        np.array([getattr(buses, name) for name in AMOUNTS])
        for buses in (grid.buses, grid.script_buses)
    )
    return np.asarray(np.divide(new, old, out=np.ones_like(new), where=old != 0))


def rescale(engine: Engine, layout: Layout, scales: Floats) -> None:
    loads = engine.circuit.Loads
    for name, bus in layout.loads.items():
        loads.Name = name.partition(".")[2]
        kw, kvar = loads.kW * scales[0, bus], loads.kvar * scales[1, bus]
        engine.run(f"edit {name} kw={kw:.17g} kvar={kvar:.17g}")
    for name, bus in layout.generators.items():
        if (scales[2:, bus] != 1).any() and (
            edit := _scaled(Element(engine, name), *scales[2:, bus])
        ):
            engine.run(f"edit {name} {edit}")


def _scaled(item: Element, real: float, reactive: float) -> str | None:
    if item.kind == "pvsystem":  # Its inverter's rating and curves still act.
        sun, kvar = item.number("irradiance") * real, item.number("kvar") * reactive
        return f"irradiance={sun:.17g}" + (f" kvar={kvar:.17g}" if reactive != real else "")
    if item.kind in ("generator", "storage"):
        return f"kw={item.number('kw') * real:.17g} kvar={item.number('kvar') * reactive:.17g}"
    return f"kw={item.number('kw') * real:.17g}" if item.kind == "indmach012" else None
