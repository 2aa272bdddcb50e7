"""The study straight from its definition, and small random instances with every option."""

import math
import random
from itertools import combinations

import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.studies.wams.family import FAMILY
from tests.problems.codesign import brute_force as codesign
from tests.problems.network.brute_force import BruteForce
from tests.problems.placement import brute_force as placement

NETWORK_FIELDS = (
    *("faults", "max_delay", "delay_limit_on", "delay_per_km", "delay_per_hop"),
    *("disjoint", "allow_spurs"),
)


def small_study(seed):
    study, dice = codesign.random_instance(seed, 6), random.Random(seed)
    buses = [bus["id"] for bus in study["grid"]["buses"]]
    for number in range(dice.choice([0, 2, 4]) if len(buses) > 1 else 0):
        one, other = dice.sample(buses, 2)
        extra = {"from": one, "to": other, "closed": True, "length_km": dice.choice([1, 2, 3.5])}
        study["grid"]["branches"].append({"id": f"extra {number}"} | extra)
    for branch in study["grid"]["branches"]:
        branch["x_pu"] = dice.uniform(0.01, 0.2)
    study |= {
        "control_centre": dice.choice(buses),
        "faults": dice.choice([0, 1, 1, 1, 2]),
        "delay_limit_on": dice.choice(["path", "path", "cycle"]),
        "delay_per_km": dice.choice([1, 1, 0.5]),
        "delay_per_hop": dice.choice([0, 0, 1]),
        "disjoint": dice.choice(["links", "sites"]),
        "allow_spurs": dice.random() < 0.6,
    }
    return study | ({"max_delay": dice.uniform(2, 9)} if dice.random() < 0.6 else {})


def utility_study(seed):
    """A small study with substations and requirements, and mostly with a backup centre."""
    study, dice = codesign.as_a_utility_asks(small_study(seed), seed), random.Random(-seed)
    site = codesign.site_of(study)
    others = [bus for bus in site if site[bus] != site[study["control_centre"]]]
    backup = dice.choice(others) if others and dice.random() < 0.75 else None
    return study | {"backup_centre": backup, "frames_per_second": dice.choice([None, 50])}


def network_of(study, pmus):
    """Return the network instance that the study asks for, built from its definition."""
    old, links, site = study["existing_fibre"], {}, codesign.site_of(study)
    for branch in sorted(
        study["grid"]["branches"], key=lambda b: (b["id"] not in old, b["length_km"])
    ):
        km, one, other = branch["length_km"], site[branch["from"]], site[branch["to"]]
        link = {"from": one, "to": other, "delay": km * study["delay_per_km"]}
        cost = 0 if branch["id"] in old else km * study["costs"]["fibre_per_km"]
        links.setdefault(frozenset((one, other)), link | {"cost": cost})
    senders, centres = (
        set(map(site.get, pmus)),
        [study["control_centre"], study.get("backup_centre")],
    )
    return {name: study[name] for name in NETWORK_FIELDS if name in study} | {
        "sites": [
            {"id": name, "x": 0, "y": 0, "pmu": name in senders}
            for name in dict.fromkeys(site.values())
        ],
        "control_centres": [site[bus] for bus in centres if bus],
        "reach": "each",
        "cost_per_km": 0,
        "links": [link for ends, link in links.items() if len(ends) == 2],
    }


def optimum(study):
    """Try every set of PMUs with every way to serve each of them."""
    free, site = placement.candidates(study), codesign.site_of(study)
    network, valid = network_of(study, site), codesign.placement_rule(study)
    centres = network["control_centres"]
    routes = {c: BruteForce(network | {"control_centres": [c], "reach": "any"}) for c in centres}
    graph, best = routes[centres[0]].graph, math.inf
    for new in (chosen for size in range(len(free) + 1) for chosen in combinations(free, size)):
        if valid(pmus := sorted({*new, *study["existing"]})):
            plans, senders = {frozenset()}, set(map(site.get, pmus))
            for ways in (routes[c].timely(sender) for c in centres for sender in senders - {c}):
                plans = {plan | way for plan in plans for way in ways}
            for plan in plans:
                cost = sum(graph.edges[tuple(link)]["cost"] for link in plan)
                cost += study["costs"]["switch"] * len(senders.union(centres, *plan))
                best = min(best, cost + codesign.equipment_cost(study, new))
    return best


def model_alone(study):
    """Solve the model from no plan, so that the heuristic cannot cover for it."""
    instance = FAMILY.instance.model_validate(study)
    outcome = FAMILY.method("milp").solve(instance, Run())
    if outcome.infeasible:
        return math.inf
    verdict = FAMILY.verify(instance, outcome.solution, Deadline())
    assert outcome.proved and verdict.valid and not outcome.tie_break_open
    assert outcome.bound == pytest.approx(verdict.objective, abs=1e-9)
    return verdict.objective
