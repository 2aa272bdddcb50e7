"""An assignment problem as a mixed-integer program in HiGHS."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.optim.highs import Program
from gridwright.optim.row_generation import safe_bound
from gridwright.problems.placement.devices.assignment import Assignment, Problem


class AssignmentProgram:
    """The rows of `model.py`, but a provider with room for all its buses needs no wires."""

    def __init__(self, problem: Problem) -> None:
        self._problem, reach = problem, problem.reach()
        self._costs: list[float] = []
        self._upper: list[int] = []
        self._rows: list[tuple[Mapping[int, float], float]] = []
        self._takes: dict[int, dict[int, int]] = defaultdict(dict)
        """For each bus and provider, the column that says that the one takes the other."""
        self._opens: dict[int, int] = {}
        self._first: dict[int, int] = {}
        self._more: dict[int, int] = {}
        sharing = Counter(problem.site[host] for host in reach)
        for host, buses in reach.items():
            self._add_provider(host, buses, shared=sharing[problem.site[host]] > 1)
        for takes in self._takes.values():
            self._rows.append((dict.fromkeys(takes.values(), 1), 1))
            # Several providers in one substation count once, which lifts the relaxation.
            sites = Counter(problem.site[h] for h in takes if problem.site[h] in self._opens)
            if several := {site for site, count in sites.items() if count > 1}:
                rest = [column for h, column in takes.items() if problem.site[h] not in several]
                rest += [self._opens[site] for site in several]
                self._rows.append((dict.fromkeys(rest, 1), 1))

    def require_sites(self, sites: list[int], least: float) -> None:
        """Add that so much is paid for opening some of these substations."""
        cost = self._problem.site_cost
        self._rows.append(({self._opens[site]: cost[site] for site in sites}, least))

    def solve(
        self,
        deadline: Deadline,
        start: Assignment | None = None,
        nodes: int | None = None,
        on_bound: Callable[[float], None] = lambda _: None,
        on_plan: Callable[[Assignment], None] = lambda _: None,
    ) -> bool:
        """Report plans and bounds, and say whether the last plan is optimal."""
        program = Program(mip_heuristic_run_feasibility_jump=False)
        if nodes:
            program.set_options(mip_max_nodes=nodes, mip_allow_restart=False)
        program.add_columns(self._costs, 0.0, self._upper)
        starts = np.cumsum([0, *(len(row) for row, _ in self._rows)])
        values = [value for row, _ in self._rows for value in row.values()]
        entries = values, [column for row, _ in self._rows for column in row], starts
        matrix = csr_array(entries, shape=(len(self._rows), len(self._costs)))
        program.add_rows(matrix, [least for _, least in self._rows])
        solved = program.solve(
            deadline,
            start=None if start is None else self._point(start),
            on_solution=lambda point: on_plan(self._read(point.tolist())),
            on_bound=lambda bound: on_bound(safe_bound(program, bound)),
        )
        if solved.values is not None:
            on_plan(self._read(solved.values.tolist()))
            on_bound(safe_bound(program, solved.bound))
        return solved.ending == "optimal"

    def _column(self, cost: float, upper: int = 1) -> int:
        self._costs.append(cost)
        self._upper.append(upper)
        return len(self._costs) - 1

    def _add_provider(self, host: int, buses: set[int], *, shared: bool) -> None:
        problem, site, entry = (
            self._problem,
            self._problem.site[host],
            self._problem.entry_cost(host),
        )
        cost = 0.0 if host in problem.spare else problem.device_cost
        first = self._first[host] = self._column(cost if shared else cost + entry)
        if entry and site not in self._opens:
            self._opens[site] = self._column(entry) if shared else first
        if entry and shared:
            self._rows.append(({self._opens[site]: 1, first: -1}, 0))
        excess = len(buses - {host}) - problem.room(host)
        for bus in buses:
            self._takes[bus][host] = first if bus == host or excess <= 0 else self._column(0.0)
        if excess > 0:
            wires = [self._takes[bus][host] for bus in buses - {host}]
            more = self._more[host] = self._column(
                problem.device_cost, -(-excess // problem.channels)
            )
            room = {first: problem.room(host), more: min(excess, problem.channels)}
            self._rows.append((room | dict.fromkeys(wires, -1), 0))
            if host not in problem.spare:
                self._rows += [({first: 1, wire: -1}, 0) for wire in wires]
                self._rows.append(({first: self._upper[more], more: -1}, 0))

    def _point(self, plan: Assignment) -> list[float]:
        problem, point = self._problem, [0.0] * len(self._costs)
        for bus, host in plan.items():
            point[self._takes[bus][host]] = point[self._first[host]] = 1
            point[self._opens.get(problem.site[host], self._first[host])] = 1
        for host, wires in Counter(host for bus, host in plan.items() if bus != host).items():
            if host in self._more:
                point[self._more[host]] = max(
                    0, -((problem.room(host) - wires) // problem.channels)
                )
        return point

    def _read(self, point: list[float]) -> Assignment:
        plan = {
            bus: next(host for host, column in takes.items() if point[column] > 0.5)
            for bus, takes in self._takes.items()
        }
        return plan | {host: host for host in plan.values() if host in plan}
