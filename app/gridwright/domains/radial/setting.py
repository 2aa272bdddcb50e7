"""Reduces the equipment to a graph: where the model and every fast method start from.

A plan on that graph is a forest. So of each loop that the rules allow, one branch is left out, and
the others stay closed. Parallel units become one branch, which carries what they can together.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridwright.domains.radial.isolation import Isolation
from gridwright.domains.radial.network import Network
from gridwright.domains.radial.rules import CURRENT_SLACK, VOLTAGE_SLACK_PU, Rules
from gridwright.grid.flow.lossless import loads_carried
from gridwright.grid.model import Flags, Floats, Grid
from gridwright.grid.scenarios import Demand

# Of the mean load, in a graph whose peak scenario leaves some bus without any.
MEAN_SHARE = 1 / 16


@dataclass(frozen=True)
class Setting:
    """The grid as a solver finds it: for a restoration, with the faults isolated."""

    grid: Grid
    """For its buses, and the ends and impedances of its branches. See `_peak` for its loads."""
    load: Floats
    capacity: Floats
    """Of each bus; NaN unless it is a working source."""
    closed: Flags
    """The state of each branch."""
    operable: Flags
    """The branches that a plan may switch."""
    required: Flags
    """The buses that must stay supplied."""
    rating: Floats
    """Of each branch, for the load alone. No valid plan passes it."""
    current: Floats
    low: Floats
    high: Floats
    """These three limit a balanced power flow, and include their slack."""
    held: Flags
    """The branches that could be opened, but stay closed here: see `splits.py`."""
    complete: bool
    """Whether every valid plan that keeps those closed is a forest of this graph."""
    faithful: bool
    """Whether the kernels' sweeps give the very power flow that judges a plan."""
    monotone: bool
    """Whether, besides, more load can only lower every voltage, and raise every flow and loss.

    Every bound and cut that takes more load to be worse depends on this.
    """
    peak: int = 0
    """The scenario with the most load."""
    varies: bool = False
    """Whether a forest that fits `load` can break a capacity or a rating in another scenario."""


def make_setting(rules: Rules, isolation: Isolation, required: Flags, opened: Flags) -> Setting:
    """`opened` marks the branches that this setting opens for good."""
    network, grid, closed = rules.network, rules.network.grid, isolation.closed & ~opened
    capacity = np.where(isolation.dead, np.nan, rules.capacity)
    operable = network.switchable & ~isolation.barred & ~network.units & ~opened
    rating, current = rules.rating.copy(), rules.current * (1 + CURRENT_SLACK)
    spare, held = _allowed_loops(network, closed, operable)
    if spare.any():
        grid = _merge_units(network, closed, spare, held, rating, current)
    held |= _merge_sources(network, closed, capacity)
    complete = not _phases_could_loop(network, closed & ~spare, operable)
    low, high = np.maximum(rules.low - VOLTAGE_SLACK_PU, 0.0), rules.high + VOLTAGE_SLACK_PU
    if grid.opendss_script:
        # A balanced flow says too little about an unbalanced feeder with regulators.
        current, low, high = current + np.inf, low * 0, high + np.inf
    faithful = not (held.any() or grid.opendss_script) and _sweeps_suffice(network, isolation)
    # A high limit that is tolerated at one bus may be broken at another by less load.
    monotone = faithful and _only_consumes(grid, rules.demand) and rules.one_high_limit
    peak, grid, varies = _peak(rules, grid)
    state = capacity, closed & ~spare, operable & ~held, required
    load = np.maximum(grid.buses.load_mw, 0.0)
    limits, traits = (rating, current, low, high), (complete, faithful, monotone)
    return Setting(grid, load, *state, *limits, held & operable, *traits, peak, varies)


def _peak(rules: Rules, grid: Grid) -> tuple[int, Grid, bool]:
    """Return the scenario with the most load, the grid in it, and whether others can be worse.

    What holds in every scenario holds in this one, so the graph stays a relaxation. That is so of
    any mean of scenarios too, which gives some load to a bus that has it only at other times.
    """
    demand, loads, mvar = rules.demand, rules.network.loads, rules.demand.load_mvar
    peak = int(loads.sum(axis=1).argmax())
    grid = demand.grid(grid, peak)
    if len(demand) == 1:
        return peak, grid, False
    covered = rules.alike and (loads <= loads[peak]).all()
    if np.isfinite(rules.rating).any():
        covered = covered and (mvar >= 0).all() and (mvar <= mvar[peak]).all()
    if (rules.network.load[loads[peak] == 0] > 0).any():
        shares = MEAN_SHARE * demand.weights
        shares[peak] += 1 - MEAN_SHARE
        blend = replace(grid.buses, load_mw=shares @ loads, load_mvar=shares @ mvar)
        grid = replace(grid, buses=blend)
    return peak, grid, not covered


def _allowed_loops(network: Network, closed: Flags, operable: Flags) -> tuple[Flags, Flags]:
    """Return one branch of each closed loop that the rules allow, and all their branches."""
    if network.plain:
        return closed & False, closed & False
    bonded = network.coupler | network.units
    choices = [closed & kind for kind in (network.coupler, bonded, ~operable, closed)]
    tree, apart = network.spanning(*choices), closed.copy()
    for own in network.phases:
        apart &= ~own | network.spanning(*(own & branches for branches in choices))
    spare = closed & ~tree & (bonded | apart)
    return spare, network.on_loops(network.trees(tree, np.arange(len(network.load))), spare)


def _merge_units(
    network: Network, closed: Flags, spare: Flags, held: Flags, rating: Floats, current: Floats
) -> Grid:
    """Return the grid with one equivalent for each set of parallel branches, and set its limits.

    Any other branch of a loop gets no limit, as only the whole state shows what it carries.
    """
    grid, pair, side_by_side = network.grid, network.pair, held & ~network.coupler
    columns = {
        name: getattr(grid.branches, name).copy() for name in ("r_pu", "x_pu", "g_pu", "b_pu")
    }
    limits = rating.copy(), current.copy()
    rating[held] = current[held] = np.inf
    merged = network.islands(closed & network.coupler)
    ends = np.sort([merged[network.start], merged[network.end]], axis=0)
    kept = np.flatnonzero(side_by_side & ~spare)
    # A longer loop takes a share of its own, and then no pair's limit is known.
    alone = set(map(tuple, ends.T[side_by_side & spare])) <= set(map(tuple, ends.T[kept]))
    for branch in kept.tolist():
        group = side_by_side & (pair == pair[branch]) & (ends[:, branch] == ends.T).all(axis=1)
        drawn = np.zeros(len(merged), dtype=np.complex128)
        drawn[network.end[branch]] = 1.0
        if (group & network.units).any() and alone:
            over = group | (closed & network.coupler)
            share = np.abs(loads_carried(grid, over, network.start[[branch]], drawn))
            for own, given in zip((rating, current), limits, strict=True):
                own[branch] = (given[group] / np.maximum(share[group], 1e-12)).min()
            for name, column in columns.items():
                series = name in ("r_pu", "x_pu")
                column[branch] = column[branch] * share[branch] if series else column[group].sum()
    return replace(grid, branches=replace(grid.branches, **columns))


def _merge_sources(network: Network, closed: Flags, capacity: Floats) -> Flags:
    """Give the capacity of coupled sources to the first of them, and return their couplers."""
    couplers, sources = closed & network.coupler, np.flatnonzero(~np.isnan(capacity))
    if not couplers.any():
        return couplers
    root = network.trees(couplers, sources).root
    capacity[sources] = np.bincount(root[sources], capacity[sources], len(root))[sources]
    capacity[others := sources[root[sources] != sources]] = np.nan
    return couplers & np.isin(root, root[others])[network.start]


def _phases_could_loop(network: Network, closed: Flags, operable: Flags) -> bool:
    """Whether some closes might make a loop that is none on any one phase."""
    if len(network.phases) == 1:
        return False
    trees = network.trees(closed | operable, np.arange(len(network.load)))
    looped = network.on_loops(trees, trees.chords)
    mesh = network.islands(looped)[network.start]
    return any(
        not network.phases[:, looped & (mesh == label)].all(axis=1).any()
        for label in np.unique(mesh[looped & operable])
    )


def _sweeps_suffice(network: Network, isolation: Isolation) -> bool:
    """The sweeps know no load that depends on its voltage, and no line that charges while open."""
    buses, branches = network.grid.buses, network.grid.branches
    shares = buses.constant_z_p, buses.constant_i_p, buses.constant_z_q, buses.constant_i_q
    half_open = isolation.ends(network.closed & False).sum(axis=0) == 1
    charging = (branches.b_pu != 0) | (branches.g_pu != 0)
    return not (np.nan_to_num(shares).any() or (half_open & charging).any())


def _only_consumes(grid: Grid, demand: Demand) -> bool:
    buses, branches = grid.buses, grid.branches
    active = buses.shunt_mw, buses.shunt_mvar, demand.generation_mw, demand.generation_mvar
    passive = branches.g_pu, branches.b_pu, branches.tap - 1
    signed = demand.load_mw, demand.load_mvar, branches.r_pu, branches.x_pu
    return not any(c.any() for c in active + passive) and not any((c < 0).any() for c in signed)
