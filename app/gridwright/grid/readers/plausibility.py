"""Looks for what no real grid has, as that usually comes from a wrong unit in the file.

The limits are far beyond real equipment, so that a warning is worth standing out.
"""

from dataclasses import replace

import numpy as np

from gridwright.core.notices import important, important_first
from gridwright.grid.groups import group
from gridwright.grid.model import Flags, Floats, Grid
from gridwright.grid.readers.checks import listed
from gridwright.grid.readers.units import KM_PER_DEGREE, ROOT_3

LONGEST_KM = 4000
HIGHEST_KV = 1500
LARGEST_LOAD_MW = 1e5
LARGEST_LOAD_KA = 10
OHMS_PER_KM = (0.005, 50)
# By the linear estimate. No power flow exists past about half of this.
LARGEST_DROP_PU = 1.0
_PLACEHOLDERS = "Every line is 1 km long, as in a converted case: give true lengths to price fibre"


def reviewed(grid: Grid) -> Grid:
    """Return the grid with a warning, first in its list, for each thing that is implausible."""
    live = grid.live()
    found = [*_lengths(live), *_impedances(live), *_loads(live), *_short_sources(live)]
    notes = [_PLACEHOLDERS] if _has_placeholder_lengths(live) else []
    warnings = important_first([*map(important, found), *grid.warnings, *notes])
    return replace(grid, warnings=tuple(warnings))


def _lengths(grid: Grid) -> list[str]:
    lat, lon, branches = grid.buses.lat, grid.buses.lon, grid.branches
    start, end, length = branches.from_bus, branches.to_bus, branches.length_km
    east = ((lon[start] - lon[end] + 180) % 360 - 180) * np.cos(np.radians(lat[start]))
    straight = KM_PER_DEGREE * np.hypot(lat[start] - lat[end], east)
    known = (straight > 0) & (length > 0)
    # Maps are rough, so one line must be far out. All of them together need not be.
    wrong = known & ((straight > 10 * length + 20) | (length > 100 * straight + 100))
    if known.any() and not 0.05 < np.median(straight[known] / length[known]) < 2:
        wrong |= known & ((straight > 2 * length) | (straight < 0.05 * length))
    contradicted = "Check the lengths' unit: their ends' coordinates contradict the lengths of"
    too_long = f"Check the lengths' unit: these branches are over {LONGEST_KM:,} km long"
    return listed(contradicted, grid.branch_ids(wrong)) or listed(
        too_long, grid.branch_ids(length > LONGEST_KM)
    )


def _impedance_pu(grid: Grid) -> Floats:
    return np.hypot(np.nan_to_num(grid.branches.r_pu), np.nan_to_num(grid.branches.x_pu))


def _base_kv(grid: Grid) -> Floats:
    """A case in per unit may give 0 or 1 for a voltage that it does not know."""
    return np.where(np.isin(grid.buses.base_kv, (0, 1)), np.nan, grid.buses.base_kv)


def _measured_lines(grid: Grid) -> Flags:
    return (_impedance_pu(grid) > 0) & (grid.branches.length_km > 0) & ~grid.branches.transformer


def _typical_ohms_per_km(grid: Grid) -> float:
    branches = grid.branches
    ohms = _impedance_pu(grid) * _base_kv(grid)[branches.from_bus] ** 2 / grid.base_mva
    lines = _measured_lines(grid) & (ohms > 0)
    return float(np.median(ohms[lines] / branches.length_km[lines])) if lines.any() else 1.0


def _has_placeholder_lengths(grid: Grid) -> bool:
    """pandapower's converted cases put a whole line's impedance, sound in per unit, on 1 km."""
    lines = _measured_lines(grid)
    if _typical_ohms_per_km(grid) < 5 or (grid.branches.length_km[lines] != 1).any():
        return False
    return bool(np.median(_impedance_pu(grid)[lines]) * 100 / grid.base_mva < 0.5)


def _impedances(grid: Grid) -> list[str]:
    typical = _typical_ohms_per_km(grid)
    if OHMS_PER_KM[0] < typical < OHMS_PER_KM[1] or _has_placeholder_lengths(grid):
        return []
    rounded = float(f"{typical:.2g}")
    return [
        f"Check the units of the impedances and lengths: the lines typically have {rounded:g} "
        "ohms per km, where real ones have about 0.1 to 2"
    ]


def _loads(grid: Grid) -> list[str]:
    buses, kv = grid.buses, _base_kv(grid)
    huge = np.abs(buses.load_mw) > LARGEST_LOAD_MW
    if not _impedance_pu(grid).any():
        huge |= np.abs(buses.load_mw) > ROOT_3 * kv * LARGEST_LOAD_KA
    too_high = f"Check the voltages' unit: these buses are at over {HIGHEST_KV:,} kV"
    too_large = "Check the loads' unit: no real grid has so many MW as at buses"
    too_weak = (
        "Check the units of the loads and impedances: the branches cannot carry even half of the "
        "load to buses"
    )
    return listed(too_high, grid.bus_ids(kv > HIGHEST_KV)) + (
        listed(too_large, grid.bus_ids(huge)) or listed(too_weak, grid.bus_ids(_starved(grid)))
    )


def _starved(grid: Grid) -> Flags:
    """Flag the buses whose voltage drop, as impedance times load, is far past any power flow.

    Radial parts are summed towards their source or mesh. A meshed bus is judged as if all its
    neighbours held their voltage, which understates its drop.
    """
    buses, branches, count = grid.buses, grid.branches, len(grid.buses)
    closed = branches.closed
    ends = np.sort([branches.from_bus[closed], branches.to_bus[closed]], axis=0)
    keys, pair = np.unique(ends[0] * count + ends[1], return_inverse=True)
    admittance = np.bincount(pair, 1 / np.maximum(_impedance_pu(grid)[closed], 1e-12)).tolist()
    around: list[dict[int, float]] = [{} for _ in range(count)]
    for key, y in zip(keys.tolist(), admittance, strict=True):
        one, other = divmod(key, count)
        around[one][other] = around[other][one] = y
    load = ((buses.load_mw - buses.generation_mw) / grid.base_mva).tolist()
    source = buses.source.tolist()
    leaves, peeled = [bus for bus in range(count) if len(around[bus]) == 1], []
    for bus in leaves:
        if around[bus] and not source[bus]:
            parent, y = around[bus].popitem()
            del around[parent][bus]
            load[parent] += load[bus]
            peeled.append((bus, parent, y))
            if len(around[parent]) == 1:
                leaves.append(parent)
    drop = [
        load[bus] / sum(around[bus].values()) if around[bus] and not source[bus] else 0.0
        for bus in range(count)
    ]
    for bus, parent, y in reversed(peeled):
        drop[bus] = drop[parent] + load[bus] / y
    return (np.array(drop) > LARGEST_DROP_PU) & (buses.load_mw > 0)


def _short_sources(grid: Grid) -> list[str]:
    buses, branches = grid.buses, grid.branches
    if np.isnan(buses.capacity_mw).all():
        return []
    closed = branches.closed
    links = zip(branches.from_bus[closed].tolist(), branches.to_bus[closed].tolist(), strict=True)
    first = group(range(len(buses)), links)
    island = np.array([first[bus] for bus in range(len(buses))])
    load = np.bincount(island, buses.load_mw - buses.generation_mw)
    limit = np.bincount(island, np.where(buses.source, buses.capacity_mw, 0))
    short = [
        f"{', '.join(grid.bus_ids(buses.source & (island == at))[:5])} "
        f"({load[at]:.6g} MW on a limit of {limit[at]:.6g} MW)"
        for at in np.unique(island[buses.source]).tolist()
        if load[at] > limit[at] * (1 + 1e-9)
    ]
    return listed(
        "The present load is above its source's limit, so a switching plan will shed load unless "
        "`sources` or `capacity_mw` gives more, at",
        short,
    )
