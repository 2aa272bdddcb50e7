"""Reductions and row strengthening that ask the inference rules themselves, in the intact grid.

What PMUs observe is a closure: more PMUs observe no less, and a PMU adds nothing once its bus and
neighbours are observed. `state` says of each bus whether its PMU is `IN`, `OUT` or still `FREE`.
Each kernel stops early, and no less right, once its `effort` is spent.
"""

from gridwright.domains.observability.covering import Arrays, Table
from gridwright.domains.observability.fort_kernels import move, rederive, retract, switch_pmu
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import bare_kernel, inner, widen

OUT, FREE, IN = -1, 0, 1


@bare_kernel
def place(grid: Table, pmus: Positions, step: int) -> None:
    """Add (1) or remove (-1) PMUs."""
    buses, near, lists, _ = grid
    for pmu in pmus:
        switch_pmu(buses, near, lists, pmu, step)


@inner
def _list_dark(buses: Table, lists: Table, lost: int, only_needed: bool) -> int:
    """Copy the lost buses that stayed unknown to the list `fort`, and count them."""
    dark = 0
    for k in range(lost):
        bus = buses[lists[k].lost]
        if bus.unknown and (bus.needed or not only_needed):
            lists[dark].fort, dark = lists[k].lost, dark + 1
    return dark


@bare_kernel
def drop_dominated(
    grid: Table, order: Positions, cost: Floats, kept: Flags, state: Positions
) -> None:
    """Rule out each PMU that sees only what a no dearer one observes. `grid` has those `IN`."""
    buses, near, lists, searches = grid
    search = searches[0]
    for pmu in order:
        if state[pmu] != FREE or search.effort < 0:
            continue
        switch_pmu(buses, near, lists, pmu, widen(1))
        lost = switch_pmu(buses, near, lists, pmu, widen(-1))
        gained = _list_dark(buses, lists, lost, lost < 0)
        search.effort -= lost
        if not gained and not kept[pmu]:
            state[pmu] = OUT
        for k in range(gained):
            move(buses, near, search, lists[k].fort, 1)
        for k in range(gained):
            bus = buses[lists[k].fort]
            for other in near[bus.begin : bus.end]:
                replaced = other != pmu and buses[other].members == buses[other].unknowns
                if (
                    replaced
                    and state[other] == FREE
                    and cost[other] >= cost[pmu]
                    and not kept[other]
                ):
                    state[other] = OUT
        for k in range(gained):
            move(buses, near, search, lists[k].fort, -1)


@bare_kernel
def fix_necessary(grid: Table, state: Positions) -> None:
    """Choose each PMU that all the others cannot replace. `grid` has all that are not `OUT`."""
    buses, near, lists, searches = grid
    for pmu in range(len(state)):
        if state[pmu] == FREE and searches[0].effort >= 0:
            lost = switch_pmu(buses, near, lists, pmu, widen(-1))
            searches[0].effort -= lost
            if _list_dark(buses, lists, lost, lost >= 0):
                state[pmu] = IN
            switch_pmu(buses, near, lists, pmu, widen(1))


@bare_kernel
def minimise_rows(grid: Table, rows: Arrays, kept: Flags) -> None:
    """Unflag each entry in turn if its row can do without it. `grid` has every candidate.

    A row holds if the candidates outside it leave a needed bus unobserved.
    """
    buses, near, lists, searches = grid
    (starts, columns), search = rows, searches[0]
    for row in range(len(starts) - 1):
        if search.effort < 0:
            return
        lost = 0
        for pmu in columns[starts[row] : starts[row + 1]]:
            search.effort -= (buses[pmu].end - buses[pmu].begin) // 4
            for bus in near[buses[pmu].begin : buses[pmu].end]:
                buses[bus].seen -= 1
                lost = retract(buses, lists, bus, lost)
        lost = rederive(buses, near, lists, lost, columns[starts[row]], columns[starts[row]])
        dark = _list_dark(buses, lists, lost, lost >= 0)
        search.effort -= lost
        for i in range(starts[row], starts[row + 1]):
            if search.effort < 0:
                break
            switch_pmu(buses, near, lists, columns[i], widen(1))
            k = 0
            while k < dark and not buses[lists[k].fort].unknown:
                k += 1
            kept[i] = k == dark
            if kept[i]:
                search.effort -= switch_pmu(buses, near, lists, columns[i], widen(-1))
        for i in range(starts[row], starts[row + 1]):
            if kept[i]:
                switch_pmu(buses, near, lists, columns[i], widen(1))
