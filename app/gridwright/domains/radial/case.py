"""One partition or restoration as every solver sees it: its graph, its judge and its plans.

The graph is a relaxation, so a solver submits each state to `Case.judge`. A state that breaks a
rule is surely no plan. One that is refused for want of a valid order might still be one, so it is
remembered as a *doubt*, and no bound or proof that a solver reports is allowed to exclude it.
"""

import math
from collections.abc import Collection
from copy import copy
from dataclasses import replace
from typing import Generic, NamedTuple, Self, cast

import numpy as np
from pydantic import TypeAdapter

from gridwright.core.errors import name_some
from gridwright.core.gap import ROUNDING
from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.isolation import Isolation
from gridwright.domains.radial.order import Order
from gridwright.domains.radial.rules import AT_BRANCHES, DIVERGED, Broken, rules_of
from gridwright.domains.radial.schema import PartitionInstance, S, SwitchingStep
from gridwright.domains.radial.setting import make_setting
from gridwright.grid.model import Flags, Positions

NOWHERE: Positions = np.zeros(0, dtype=np.int64)
_STEPS = TypeAdapter(list[SwitchingStep])
UNDECIDED = "No valid plan was found, though none is ruled out."


class Judgement(NamedTuple):
    """What `Case.judge` finds."""

    broken: list[Broken]
    """Empty for a valid plan."""
    losses_mw: float = 0.0
    """The mean, if the power flow was needed; `DIVERGED` if it did not converge."""
    sequence: list[int] | None = None
    """A valid order, if one had to be found."""


class Case(Generic[S]):
    """States are those of `setting`, and `plan_type` is the problem's solution."""

    def __init__(
        self,
        instance: PartitionInstance,
        plan_type: type[S],
        faults: tuple[Positions, Positions] = (NOWHERE, NOWHERE),
        *,
        keep_supplied: bool = False,
    ) -> None:
        """`faults` are branches and buses. `keep_supplied` holds for those that they leave so."""
        self.instance, self._plan_type, self.rules = instance, plan_type, rules_of(instance)
        self.network = network = self.rules.network
        self.isolation = isolation = Isolation(network, *faults)
        self._required = self.rules.healthy(isolation.closed, isolation.sources) & keep_supplied
        self.by_loss = instance.prefer == "losses"
        self._judged: dict[bytes, Judgement] = {}
        self._set(())

    def _set(self, opened: Collection[int]) -> None:
        network, isolation, most = self.network, self.isolation, self.instance.max_operations
        self._opened = np.isin(np.arange(len(network.closed)), list(opened))
        self.setting = setting = make_setting(self.rules, isolation, self._required, self._opened)
        self.splits: list[int] = np.flatnonzero(setting.held).tolist()
        self.forced = isolation.operations + len(opened)
        """The operations that lie outside the setting."""
        self.most_operations = math.inf if most is None else most - self.forced
        shaped = len(network.phases) > 1 or (setting.closed != isolation.closed).any()
        self.restricted = bool(self.rules.limited or shaped or setting.varies or most is not None)
        """Whether `judge` can refuse a forest that fits the setting's capacities and ratings."""
        self._doubts = [] if setting.complete else [self.ideal()]
        """The value and the least tie-break of plans that might exist outside the search."""
        self.spare: Flags = isolation.closed & ~self._opened & ~setting.closed
        """The closed branches that the setting leaves out, one for each loop that is allowed."""
        self.loss_bound = -math.inf
        """Mean MW. No plan of this case that is worth as much as the concluded one loses less."""

    def generating(self) -> Flags:
        """Return the buses that generate, and are connected as the grid stands."""
        network, demand = self.network, self.rules.demand
        makes = ((demand.generation_mw > 0) | (demand.load_mw < 0)).any(axis=0)
        return np.asarray(makes & network.joined(~np.isnan(network.capacity), network.closed))

    def opening(self, branches: Collection[int]) -> Self:
        """Return the case of the plans that open these of its `splits`."""
        case = copy(self)
        case._judged = {}
        case._set(branches)
        return case

    def requiring(self, buses: Flags) -> Self:
        """Return the case of the plans that serve these buses too."""
        case = copy(self)
        case._required = self._required | buses
        return case.opening(())

    def leaving_open(self, tripped: Positions) -> Self:
        """Return the case in which these branches, once they have tripped, cannot be reclosed."""
        case = copy(self)
        case.isolation = isolation = self.isolation.leaving_open(tripped)
        case._required = self._required & self.rules.healthy(isolation.closed, isolation.sources)
        return case.opening(())

    def judge(self, closed: Flags) -> Judgement:
        """Hold a state to every rule, and find a valid order for it."""
        final = self._final(closed)
        if (key := np.packbits(final).tobytes()) not in self._judged:
            self._judged[key] = self._judge(final)
        return self._judged[key]

    def appraise(self, closed: Flags, *, flowing: bool = True) -> Judgement:
        """Judge a state by itself, without looking for an order."""
        rules, isolation, final = self.rules, self.isolation, self._final(closed)
        if self._operations(final) - self._opened.sum() > self.most_operations:
            return Judgement([Broken("max_operations")])
        broken = rules.broken_by(final, isolation.sources)
        if broken or self.network.plain or not (flowing and len(isolation.sources)):
            return Judgement(broken)
        (flows,) = rules.flows(isolation.sources, [isolation.ends(final)])
        broken = rules.broken_in(flows, isolation.live(final))
        return Judgement(broken, 0.0 if broken else rules.losses_in(flows))

    def _judge(self, final: Flags) -> Judgement:
        rules, isolation, grid = self.rules, self.isolation, self.network.grid
        flowing = rules.limited or self.by_loss
        broken, losses, _ = found = self.appraise(
            final, flowing=flowing and not grid.opendss_script
        )
        if broken or self.network.plain or not len(isolation.sources):
            return found
        if self.setting.monotone:
            return Judgement([], losses)  # Doing every open first is then surely valid.
        order = Order(rules, isolation, self.setting, final)
        if (sequence := order.find()) is None:
            broken = [Broken("order")]
        elif flowing and grid.opendss_script:
            flow = order.flows(sequence)[-1]
            broken = rules.broken_in(flow, isolation.live(final))
            losses = rules.losses_in(flow)
        if broken:
            # Where regulators end up depends on the order too.
            self.doubt(final, -math.inf if grid.opendss_script else losses)
        return Judgement(broken, losses, sequence)

    def doubt(self, closed: Flags, losses_mw: float = -math.inf) -> None:
        """Keep every bound from excluding this state."""
        final = self._final(closed)
        self._doubts.append(
            (self._value(final), losses_mw if self.by_loss else self._operations(final))
        )

    def score(self, plan: S) -> tuple[float, float]:
        """Return a plan's value and tie-break."""
        final = self.state_of(plan)
        tie = self.judge(final).losses_mw if self.by_loss else self._operations(final)
        return self._value(final), tie

    def ideal(self) -> tuple[float, float]:
        """Bound the score: all that can be reached is served, with a close for each dark island."""
        network, isolation = self.network, self.isolation
        usable = isolation.closed | (network.switchable & ~isolation.barred)
        wanted = network.joined(isolation.sources, usable) & (network.value > 0)
        closes = len(np.unique(network.islands(isolation.closed)[wanted & ~isolation.supplied]))
        return float(network.value[wanted].sum()), -math.inf if self.by_loss else closes

    def guard(self, run: Run[S]) -> Run[S]:
        """Return a run whose bounds allow for the doubts."""
        return replace(run, bound=lambda bound: run.bound(max(bound, self._doubtful_value)))

    @property
    def _doubtful_value(self) -> float:
        return max((value for value, _ in self._doubts), default=-math.inf)

    def conclude(self, outcome: Outcome[S], loss_bound: float = -math.inf) -> Outcome[S]:
        """Turn what a search has shown of the graph into what holds for the instance."""
        most, plan = self._doubtful_value, outcome.solution
        if plan is None:
            if self._doubts and (outcome.infeasible or outcome.bound is not None):
                bound: float | None = max(most, outcome.bound or 0.0)
                reasons = [UNDECIDED] if outcome.infeasible else outcome.reasons
                outcome = Outcome(None, bound, reasons=reasons, warnings=outcome.warnings)
            if advice := [*filter(None, (self._untouched_breach(), self._existing_breaches()))]:
                outcome = replace(outcome, reasons=[*(outcome.reasons or [UNDECIDED]), *advice])
            return outcome
        if self._doubts:
            value, own_tie = self.score(plan)
            rivals = [tie for other, tie in self._doubts if other >= value * (1 - ROUNDING)]
            if most > value * (1 + ROUNDING):
                bound = None if outcome.bound is None else max(most, outcome.bound)
                warnings = [*outcome.warnings, *[self._why_doubtful()] * outcome.proved]
                outcome = replace(
                    outcome, bound=bound, proved=False, tie_break_open=True, warnings=warnings
                )
            elif min(rivals, default=math.inf) < own_tie:
                outcome = replace(outcome, tie_break_open=True)
            loss_bound = min([loss_bound, *rivals])
        self.loss_bound = loss_bound if self.by_loss else -math.inf
        if self.splits or self._opened.any():
            return outcome
        plan = plan.proved() if outcome.proved and not outcome.tie_break_open else plan
        return replace(outcome, solution=self.bounded(plan, self.loss_bound))

    def _why_doubtful(self) -> str:
        """Say why a search that has ended leaves a gap. Without figures, a study lists it once."""
        if not self.setting.complete:
            plans = "that loop through switches on different phases, which are not searched"
        elif self.network.grid.opendss_script:
            plans = (
                "that serve more, but broke a limit in OpenDSS in the order that was tried: "
                "another order might leave the regulators elsewhere"
            )
        else:
            plans = "that serve more, but for which no valid order of steps was found"
        return f"The bound allows for plans {plans}. More time will not rule them out"

    def bounded(self, plan: S, loss_bound: float) -> S:
        """Return the plan with a bound on the losses of the whole instance, if one is known."""
        known = -math.inf < loss_bound < DIVERGED
        return plan.with_loss_bound(loss_bound, self.instance.hours()) if known else plan

    def _untouched_breach(self) -> str | None:
        """Say what is wrong if nothing is done but to isolate the faults."""
        if self.network.plain or not (self.isolation.moves and self._required.any()):
            return None
        found = [one for one in self.judge(self.setting.closed).broken if math.isfinite(one.value)]
        if not found:
            return None
        worst, scenarios = max(found, key=lambda one: one.excess), self.instance.scenarios
        when = f", in scenario {scenarios[worst.scenario].name}" if scenarios else ""
        return (
            f"With the faults isolated{when}, {self.name_of(worst)} breaks its "
            f"{worst.limit.replace('_', ' ')} limit: {worst.value:.5g} against {worst.allowed:.5g}."
            " Relax the limit, or set `shed_healthy`."
        )

    def _existing_breaches(self) -> str | None:
        tolerated = self.instance.existing_breaches == "tolerate"
        if tolerated or self.network.plain or self.most_operations < 0:
            return None
        found = sorted(self.rules.standing_breaches(), key=lambda broken: -broken.excess)
        named = list(dict.fromkeys(map(self.name_of, found)))
        return (
            f"The grid breaks its limits as it stands, at {name_some(named)}. Set "
            "`existing_breaches` to `tolerate` to plan around that."
            if named
            else None
        )

    def name_of(self, broken: Broken) -> str:
        grid = self.network.grid
        return (grid.branches if broken.limit in AT_BRANCHES else grid.buses).id[broken.at]

    def write(self, closed: Flags) -> S:
        """Return the plan, with its steps, that ends in a state which `judge` accepts."""
        final = self._final(closed)
        known = self._judged.get(np.packbits(final).tobytes())
        return self.plan_for(final, known.sequence if known else None)

    def plan_for(self, final: Flags, sequence: list[int] | None = None) -> S:
        """Return the plan for this state of the network, in a valid order if one is found."""
        grid, coupler = self.network.grid, self.network.coupler
        order = Order(self.rules, self.isolation, self.setting, final)
        if sequence is None:
            sure = self.setting.monotone and order.preferred == order.opens_first
            sequence = (None if sure else order.find()) or order.opens_first
        names, ids = grid.branches.id, grid.switches.id
        steps = _STEPS.validate_python(
            {
                "action": "close" if closes else "open",
                "branch": names[branch],
                "switches": [ids[switch] for switch in switches] if switches else (),
                "purpose": purpose,
            }
            for branch, purpose, closes, switches in order.moves(sequence)
        )
        closed, opened = grid.branch_ids(final & ~coupler), grid.branch_ids(coupler & ~final)
        plan = self._plan_type.model_construct(closed=closed, opened_couplers=opened, steps=steps)
        return cast(S, plan)

    def state_of(self, plan: S) -> Flags:
        """Return the state of the network that a valid plan ends in."""
        network, index = self.network, self.network.grid.branch_index
        closed = network.coupler.copy()
        closed[[index[branch] for branch in plan.closed]] = True
        closed[[index[branch] for branch in plan.opened_couplers]] = False
        for step in plan.steps or () if network.coupler.any() else ():
            if network.coupler[index[step.branch]]:
                closed[index[step.branch]] = step.action == "close"
        return np.where(self.isolation.barred, self.isolation.closed, closed)

    def _final(self, closed: Flags) -> Flags:
        return np.where(self.setting.operable, closed, self.isolation.closed & ~self._opened)

    def _value(self, final: Flags) -> float:
        return float(self.network.value[self.network.joined(self.isolation.sources, final)].sum())

    def _operations(self, final: Flags) -> int:
        return int((final != self.isolation.closed).sum())
