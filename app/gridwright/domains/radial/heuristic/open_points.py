"""Moves open points to lower the mean losses, by iterated local search on constant currents.

The annealer prices a move by one snapshot's load alone. This search sees generation and every
scenario, and takes the best moves first, as a limit on the operations needs. True power flows then
decide between the forests that come close.

Reference: Lourenço, Martin and Stützle, "Iterated local search" (2003).
"""

import heapq
import math
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.effort import LONGEST_REPLAY, step_seconds
from gridwright.domains.radial.heuristic.annealer import Annealer
from gridwright.domains.radial.heuristic.currents import Currents, Loop
from gridwright.domains.radial.heuristic.params import PARAMS
from gridwright.domains.radial.incumbent import BestForest
from gridwright.grid.model import Flags, Floats

# A gain below this share of the losses is rounding.
NOISE = 1e-9
# Of one loop's cuts that gain, so many are tried against the limits.
MOST_CUTS = 6
# After a refusal the search has learnt a limit, and starts again.
MOST_RESTARTS = 8
# A replay of so many seconds, or of three moves, is always allowed.
SHORT_REPLAY, LEAST_OPERATIONS = 0.5, 6


class OpenPoints:
    """Searches among the forests that serve the same nodes as the best one."""

    def __init__(self, best: BestForest[Any], annealer: Annealer, rng: np.random.Generator) -> None:
        self._best, self._annealer, self._rng, self._case = best, annealer, rng, best.task.case
        demand = self._case.rules.demand
        generating = demand.generation_mw, demand.generation_mvar, demand.load_mw < 0
        self.suffices = len(demand) > 1 or any(amounts.any() for amounts in generating)
        """Whether the annealer has nothing to add, as it would misjudge the losses."""
        self.needed = self.suffices or math.isfinite(self._case.most_operations)
        self._change = np.where(best.graph.closed, -1, 1)
        """What using each edge adds to the operations."""
        self._loops, self._spare = 0, 0.0

    @cached_property
    def _step_seconds(self) -> float:
        return step_seconds(self._case.instance)

    @cached_property
    def _most_operations(self) -> float:
        """On a large grid, the time that a plan's replay takes limits its operations too."""
        seconds = min(PARAMS.check_share * self._best.run.deadline.seconds, LONGEST_REPLAY)
        affordable = max(max(seconds, SHORT_REPLAY) // self._step_seconds, LEAST_OPERATIONS)
        return min(self._case.most_operations, affordable)

    def improve(self, deadline: Deadline, work: int) -> None:
        """Descend at least once, and go on for `work`."""
        for _ in range(MOST_RESTARTS):
            if (start := self._best.plan) is None or deadline.spent:
                return
            found = self._explore(start, deadline.part(share=0.4), work // 2)
            if self._decide(found, deadline.part(share=0.6)):
                return

    def _explore(self, start: Flags, deadline: Deadline, work: int) -> list[Flags]:
        """Return the best local optima by the model, in order."""
        model, home = self._model_of(start), self._home(start)
        end, ties = self._spent + work, len(model.ties)
        limited = self._most_operations < 2 * ties
        self._descend(model, deadline)
        leader, least, idle = model.forest.copy(), model.losses, 0
        found = {leader.tobytes(): least}
        while idle < PARAMS.kicks_per_tie * ties and self._spent < end and not deadline.spent:
            self._go_to(model, home if limited and self._rng.random() < 0.5 else leader)
            for _ in range(self._rng.integers(1, 5)):
                self._kick(model)
            self._descend(model, deadline)
            idle += 1
            if model.losses < least + PARAMS.close_share * abs(least):
                found[model.forest.tobytes()] = model.losses
            if model.losses < least - NOISE * abs(least):
                leader, least, idle = model.forest.copy(), model.losses, 0
        ranked = heapq.nsmallest(PARAMS.close_calls, found, key=found.__getitem__)
        return [np.frombuffer(forest, dtype=np.bool_).copy() for forest in ranked]

    def _decide(self, forests: list[Flags], deadline: Deadline) -> bool:
        """Offer what truly loses least. Return False if the model's best broke a limit."""
        best, task = self._best, self._best.task
        losses: dict[bytes, float] = {}
        leader, least, sound = None, best.tie_cutoff, True
        while forests:
            before = least
            for forest in (one for one in forests if one.tobytes() not in losses):
                broken, lost, _ = self._case.appraise(task.closed_by(forest))
                if broken and not losses:
                    sound = False
                    self._annealer.avoid(forest, broken)
                losses[forest.tobytes()] = math.inf if broken else lost
                if not broken and lost < least:
                    leader, least = forest, lost
                if deadline.spent:
                    break
            if leader is None and len(losses) == len(forests):
                leader, before = best.plan, math.inf
            forests = []
            if leader is not None and least < before and not deadline.spent:
                forests = self._neighbours(leader)
        # A forest may still have no valid order.
        for key in sorted(losses, key=losses.__getitem__)[: PARAMS.close_calls]:
            forest = np.frombuffer(key, dtype=np.bool_).copy()
            if (
                losses[key] >= best.tie_cutoff
                or not self._has_time(forest)
                or best.consider(forest)
            ):
                break
        return sound

    def _has_time(self, forest: Flags) -> bool:
        """The search for an order cannot be interrupted. It checks at least each close."""
        closes, deadline = (forest & ~self._best.graph.closed).sum(), self._best.run.deadline
        late = closes * self._step_seconds > deadline.remaining + SHORT_REPLAY / 2
        return not (late or deadline.cancelled())

    def _neighbours(self, forest: Flags) -> list[Flags]:
        """Return the forests one exchange away that the model cannot tell from better ones."""
        model, priced = self._model_of(forest), []
        for loop in map(model.loop, model.ties):
            prices = self._prices(loop)
            close = np.flatnonzero(prices < PARAMS.close_share * abs(model.losses))
            priced += [(prices[cut], loop.tie, cut, loop) for cut in close.tolist()]
        nearest = heapq.nsmallest(3 * PARAMS.close_calls, priced)
        forests = (model.after(loop, cut) for _, _, cut, loop in nearest)
        return list(islice(filter(self._annealer.fits, forests), PARAMS.close_calls))

    def _descend(self, model: Currents, deadline: Deadline) -> None:
        """Make the best exchange while any gains. A tie is priced again only when it leads."""
        moved = True
        while moved and not deadline.spent:
            queue, moved = [(-math.inf, tie) for tie in model.ties], False
            while queue and not deadline.spent:
                loop = model.loop(heapq.heappop(queue)[1])
                prices, self._loops = self._prices(loop), self._loops + 1
                gaining = np.flatnonzero(prices < -NOISE * abs(model.losses))
                if not len(gaining):
                    continue
                if queue and queue[0][0] < (price := float(prices.min())):
                    heapq.heappush(queue, (price, loop.tie))
                    continue
                cuts = gaining[np.argsort(prices[gaining], kind="stable")]
                spread = cuts[:: -(-len(cuts) // MOST_CUTS)].tolist()
                moved |= any(self._exchange(model, loop, cut) for cut in spread)

    def _kick(self, model: Currents) -> None:
        loop = model.loop(int(self._rng.choice(model.ties)))
        prices, self._loops = self._prices(loop), self._loops + 1
        if cuts := np.argsort(prices, kind="stable")[: np.isfinite(prices).sum()].tolist():
            # Cheap cuts are likelier to hold the limits, and to lead somewhere better.
            self._exchange(model, loop, cuts[int(len(cuts) * self._rng.random() ** 2)])

    def _prices(self, loop: Loop) -> Floats:
        more = self._change[loop.tie] - self._change[loop.edges]
        return np.where(more <= self._spare, loop.prices, np.inf)

    def _exchange(self, model: Currents, loop: Loop, cut: int) -> bool:
        if fits := self._annealer.fits(model.after(loop, cut)):
            model.exchange(loop, cut)
            self._spare -= self._change[loop.tie] - self._change[loop.edges[cut]]
        return fits

    def _go_to(self, model: Currents, forest: Flags) -> None:
        self._spare += self._change @ model.forest - self._change @ forest
        self._loops += int((forest & ~model.forest).sum())
        model.go_to(forest)

    def _model_of(self, forest: Flags) -> Currents:
        graph = self._best.graph
        self._spare = max(
            0.0, self._most_operations - graph.operations(forest, graph.served(forest))
        )
        return Currents(self._best.task, forest)

    def _home(self, forest: Flags) -> Flags:
        """Return the forest of the same nodes with the fewest operations, if it fits."""
        graph = self._best.graph
        served = graph.served(forest)
        inside = served[graph.tail] & served[graph.head]
        home = graph.spanning_forest(graph.closed & inside, forest) & inside
        return home if self._annealer.fits(home) else forest

    @property
    def _spent(self) -> int:
        return self._annealer.work + PARAMS.loop_work * self._loops
