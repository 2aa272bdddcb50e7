"""What the schema cannot see in a reliability study."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gridwright.core.errors import Fault, InvalidInput, Location, name_some, raise_faults
from gridwright.grid.model import Flags
from gridwright.grid.upgrades import implied_switches
from gridwright.problems.restoration.check import check_options
from gridwright.studies.reliability.schema import InvestmentCandidate, ReliabilityInstance

MOST_CASES = 250_000
CANDIDATES = ("invest", "candidates")


def check(instance: ReliabilityInstance) -> list[str]:
    """Raise `InvalidInput` unless the study can be run as asked; return the warnings."""
    warnings, grid = check_options(instance), instance.grid
    rates, live = instance.failure_rates(), np.isfinite(instance.depths())
    if np.isnan(rates).all():
        raise InvalidInput(
            "no branch has a failure rate: give `failures_per_km_year` and each line's "
            "`length_km`, or `failures_per_year` by branch id, here or in the grid",
            ("failures_per_km_year",),
        )
    if (cases := int((rates > 0).sum()) * len(instance.scenario_weights())) > MOST_CASES:
        raise InvalidInput(
            f"the faults in all scenarios make {cases} cases, and a study may have {MOST_CASES}",
            ("scenarios",) if instance.scenarios else ("grid",),
        )
    _require_repair_times(instance)
    if candidates := instance.candidates():
        _check_candidates(instance, candidates)
    elif instance.invest:
        warnings.append("There is no candidate, so `invest` can buy nothing")
    given, loaded = instance.given_customers(), instance.loads() > 0
    if not (np.where(np.isnan(given), loaded, given)[live] > 0).any():
        raise InvalidInput(
            "no bus that has supply has customers: give `customers` by bus id, or give buses load",
            ("customers",),
        )
    energised: Flags = grid.branches.closed & live[grid.branches.from_bus]
    remarks = {
        "No `customers` are given, so each counts as one, at buses": grid.bus_ids(
            np.isnan(given) & loaded
        ),
        "These have no failure rate, so they are taken never to fail: branches": grid.branch_ids(
            np.isnan(rates) & energised
        ),
        "These have no supply as the grid stands, and count in no index: buses": grid.bus_ids(
            ~live & (loaded | (given > 0))
        ),
    }
    return [*warnings, *(f"{text} {name_some(ids)}" for text, ids in remarks.items() if ids)]


def _require_repair_times(instance: ReliabilityInstance) -> None:
    lacking = np.isnan(instance.repair_times()) & (instance.failure_rates() > 0)
    if named := name_some(instance.grid.branch_ids(lacking), 5):
        raise InvalidInput(
            f"branches {named} can fail, and have no repair time: give `repair_h`, or "
            "`branch_repair_h` by branch id",
            ("repair_h",),
        )


def _check_candidates(instance: ReliabilityInstance, candidates: list[InvestmentCandidate]) -> None:
    known = _Known(instance)
    times = Counter(one.id for one in candidates)
    raise_faults(
        [
            Fault((*CANDIDATES, row, *loc), message)
            for row, one in enumerate(candidates)
            for loc, message in known.objections(one, repeated=times[one.id] > 1)
        ]
    )
    _require_repair_times(instance.having(candidates))


class _Known:
    """The ids of the grid, and of the candidates so far."""

    def __init__(self, instance: ReliabilityInstance) -> None:
        self._grid, nodes = instance.grid, instance.node_grid()
        self._switches = {*nodes.switches.id, *implied_switches(instance.grid)}
        self._manual, self._branches = set(instance.manual_switches()), set(nodes.branches.id)
        self._added: set[str] = set()

    def objections(
        self, one: InvestmentCandidate, *, repeated: bool
    ) -> Iterator[tuple[Location, str]]:
        if repeated:
            yield ("id",), f"the id `{one.id}` is repeated"
        if not (one.remote or one.switches or one.branches):
            yield (), "it buys nothing: give `remote`, `switches` or `branches`"
        for row, item in enumerate(one.remote):
            if item not in self._switches:
                yield ("remote", row), f"no switch `{item}` is in service"
            elif item not in self._manual:
                yield ("remote", row), f"switch `{item}` is remote already, or is locked"
        for row in range(len(one.branches)):
            if message := self._about_branch(one, row):
                yield ("branches", row), message
        for row in range(len(one.switches)):
            if message := self._about_switch(one, row):
                yield ("switches", row), message

    def _about_branch(self, one: InvestmentCandidate, row: int) -> str | None:
        branch = dict(one.branches[row])
        name, ends = branch.get("id"), (branch["from"], branch["to"])
        if self._grid.opendss_script:
            return "OpenDSS checks this grid by its script, so add the tie there, as an open line"
        if name is None or name in self._branches:
            return "a new branch needs an `id` that no other has"
        self._branches.add(name)
        if ends[0] == ends[1] or not all(bus in self._grid.bus_index for bus in ends):
            return "a new branch must join two buses that are in service"
        states = [each.get("closed", True) for each in one.switches if each["branch"] == name]
        if branch.get("closed", all(states)) or not branch.get("in_service", True):
            return "a new branch must be a tie: in service, with `closed: false` or an open switch"
        return None

    def _about_switch(self, one: InvestmentCandidate, row: int) -> str | None:
        switch, grid = one.switches[row], self._grid
        name, on, branches = switch["id"], switch["branch"], grid.branches
        if name in self._switches or name in self._added:
            return f"`{name}` is the id of another switch"
        self._added.add(name)
        if own := [dict(each) for each in one.branches if dict(each).get("id") == on]:
            ends = [own[0]["from"], own[0]["to"]]
        elif (at := grid.branch_index.get(on)) is None:
            return f"no branch `{on}` is in service, or in this candidate"
        elif not switch.get("closed", True) or not (branches.closed[at] or branches.switchable[at]):
            return "a new switch on a branch of the grid must be closed, and change no supply"
        else:
            ends = [grid.buses.id[end[at]] for end in (branches.from_bus, branches.to_bus)]
        if switch.get("at") not in (None, *ends):
            return f"branch `{on}` has no end at `{switch['at']}`"
        return None
