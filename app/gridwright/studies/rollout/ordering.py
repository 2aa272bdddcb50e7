"""Spreads pieces over the years greedily, by the worth that each newly sees for its cost.

Reference: Khuller, Moss and Naor, "The budgeted maximum coverage problem" (1999).
"""

import heapq
import math
from collections import Counter, defaultdict

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.studies.rollout.pieces import Catalogue, Piece, Plan, standing

# Up to so many pieces times buses, every piece is tested for whether it is needed.
TEST_ALL_UP_TO = 20_000


def order(catalogue: Catalogue, core: list[Piece], extra: list[Piece]) -> Plan:
    """Buy all of `core`, and those of `extra` that come first and leave the money for that."""
    site, opening, each = catalogue.site, list(catalogue.site_cost), catalogue.piece_cost
    rules, worth, instance = catalogue.rules, catalogue.worth.tolist(), catalogue.instance
    # A bus that must survive an event needs about two PMUs, and each earns half its worth.
    lacking = np.full(rules.size, 2 if instance.survive_pmu_loss or instance.branch_outages else 1)
    lacking = (lacking * ~catalogue.secure([])).tolist()
    sight, at_site = {piece: catalogue.sight(piece) for piece in (*core, *extra)}, defaultdict(list)
    for piece in sight:
        at_site[site[piece.bus]].append(piece)
    due, due_sites = set(core), {site[piece.bus] for piece in core}
    spare, spent, plan = catalogue.funds[-1] - catalogue.cost(core), 0.0, Plan()

    def rank(piece: Piece) -> tuple[float, bool, Piece]:
        gain = sum(worth[bus] for bus in sight[piece] if lacking[bus] > 0)
        price = each + opening[site[piece.bus]]
        return -gain / price if price else -math.inf if gain else 0.0, piece not in due, piece

    for year, funds in enumerate(catalogue.funds):
        heap = sorted(rank(piece) for piece in sight if piece not in plan)
        while heap:
            piece = (stale := heapq.heappop(heap))[2]
            own = site[piece.bus]
            price = each + opening[own]
            surplus = 0.0 if piece in due else each if own in due_sites else price
            if piece in plan or spent + price > funds or surplus > spare:
                continue
            if (fresh := rank(piece)) > stale:
                heapq.heappush(heap, fresh)
            elif fresh[0] or piece in due:
                plan[piece], spent, spare = year, spent + price, spare - surplus
                for bus in sight[piece]:
                    lacking[bus] -= 1
                was_closed, opening[own] = opening[own], 0.0
                for other in at_site[own] if was_closed else ():
                    heapq.heappush(heap, rank(other))
    return dict.fromkeys(core, len(catalogue.funds) - 1) | plan


def without_needless(catalogue: Catalogue, plan: Plan, deadline: Deadline) -> Plan:
    """Leave out pieces without which every year observes the same, the latest first."""
    rules, plan = catalogue.rules, dict(plan)
    secure = [catalogue.secure(standing(plan, year)) & rules.needed for year in catalogue.years]
    seen = Counter(bus for piece in plan for bus in catalogue.sight(piece))
    seen.update(rules.near[np.repeat(rules.existing, np.diff(rules.starts))].tolist())
    kept = rules.required.copy()
    kept[rules.ends[:, rules.required_branches]] = True
    small = len(plan) * rules.size <= TEST_ALL_UP_TO
    for piece in sorted(plan, key=plan.__getitem__, reverse=True):
        sight = [bus for bus in catalogue.sight(piece) if rules.needed[bus]]
        doubled = all(seen[bus] > 1 for bus in sight)
        if deadline.spent or not (doubled or (small and not rules.complete)):
            continue
        rest = {other: year for other, year in plan.items() if other != piece}
        if kept[piece.bus] and not _meets_requirements(catalogue, rest):
            continue
        later = catalogue.years[plan[piece] :]
        if all(catalogue.secure(standing(rest, year))[secure[year]].all() for year in later):
            plan = rest
            seen.subtract(sight)
    return plan


def _meets_requirements(catalogue: Catalogue, plan: Plan) -> bool:
    rules = catalogue.rules
    has_pmu = rules.existing.copy()
    has_pmu[[piece.bus for piece in plan]] = True
    measured = (rules.existing if catalogue.wiring else has_pmu)[rules.ends].any(axis=0)
    measured[[branch for piece in plan for branch in piece.branches]] = True
    return bool(has_pmu[rules.required].all() and measured[rules.required_branches].all())
