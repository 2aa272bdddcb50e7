"""`reach`, parallel links, risk groups and `existing_links` meet brute force, all together."""

import math
import random
from itertools import combinations, combinations_with_replacement

import networkx as nx
import pytest

import gridwright
from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.core.run import Run
from gridwright.problems.network import model
from gridwright.problems.network.family import FAMILY
from tests.problems.network.brute_force import listed, small_instance, solved, verified
from tests.problems.network.test_against_brute_force import batches


def diverse_instance(seed):
    dice, data = random.Random(-seed), small_instance(seed)
    data.pop("max_delay", None)
    names = [site["id"] for site in data["sites"]]
    data["control_centres"] = dice.sample(names, min(len(names), dice.choice([1, 2, 2, 2, 3])))
    data["reach"] = dice.choice(["any", "each", "each"])
    if links := data.get("links"):
        del links[9:]
        for link in dice.sample(links, min(len(links), dice.choice([0, 1, 2, 3]))):
            links.append(link | {"cost": dice.randint(1, 9), "delay": dice.randint(0, 9)})
            links[-1] |= {"from": link["to"], "to": link["from"], "existing": False}
            link["id"], links[-1]["id"] = f"own{len(links)}", f"leased{len(links)}"
        for group in "ghi"[: dice.choice([0, 1, 2, 3])]:
            for link in dice.sample(links, min(len(links), dice.choice([2, 2, 3]))):
                link["risk_groups"] = [*link.get("risk_groups", []), group]
    twins = {frozenset((link["from"], link["to"])) for link in links or [] if "id" in link}
    pairs = [pair for pair in combinations(names, 2) if frozenset(pair) not in twins]
    data["existing_links"] = dice.sample(pairs, min(len(pairs), dice.choice([0, 0, 1, 2])))
    least = BruteForce(data).least_limit()
    if dice.random() < 0.7 and math.isfinite(least):
        data["max_delay"] = least * dice.choice([0.9, 1, 1, 1.1, 1.25, 1.5])
    return data


class BruteForce:
    """Lists every way to join each site to each target. A link is its position in `links`."""

    def __init__(self, data):
        self.data = data
        places = {site["id"]: (site["x"], site["y"]) for site in data["sites"]}
        given = data.get("links", [{"from": a, "to": b} for a, b in combinations(places, 2)])
        old = set(map(frozenset, data["existing_links"]))
        unlisted = old - {frozenset((link["from"], link["to"])) for link in given}
        self.links = [*given, *(dict(zip(("from", "to"), p, strict=True)) for p in unlisted)]
        self.graph, self.cost, self.delay, self.free = nx.MultiGraph(), [], [], set()
        self.graph.add_nodes_from(places)
        for k, link in enumerate(self.links):
            km = math.dist(places[link["from"]], places[link["to"]])
            if link.get("existing") or {link["from"], link["to"]} in old:
                self.free.add(k)
            self.cost.append(0 if k in self.free else link.get("cost", data["cost_per_km"] * km))
            self.delay.append(link.get("delay", data["delay_per_km"] * km) + data["delay_per_hop"])
            self.graph.add_edge(link["from"], link["to"], k)
        centres = data["control_centres"]
        targets = [(c,) for c in centres] if data["reach"] == "each" else [tuple(centres)]
        pmus = [site["id"] for site in data["sites"] if site["pmu"]]
        self.ways = {(s, t): list(self._ways(s, t)) for s in pmus for t in targets if s not in t}

    def least_limit(self):
        least = (min((d for _, d in ways), default=math.inf) for ways in self.ways.values())
        return max(least, default=0.0)

    def timely(self, demand):
        limit = self.data.get("max_delay", math.inf) * (1 + 1e-9)
        return {links for links, delay in self.ways[demand] if delay <= limit}

    def optimum(self):
        plans = {frozenset()}
        for demand in self.ways:
            ways = self.timely(demand)
            plans = {plan | way for plan in plans for way in ways}
        return min((sum(self.cost[k] for k in plan) for plan in plans), default=None)

    def _ways(self, site, centres):
        inner = set(self.graph) - {*centres}
        paths = [
            path
            for centre in centres
            for path in nx.all_simple_edge_paths(
                self.graph.subgraph({*inner, centre}), site, centre
            )
        ]
        links = [{k for *_, k in path} for path in paths]
        spurs = set.intersection(*links) if links and self.data["allow_spurs"] else set()
        ends = {self.links[k][end] for k in spurs for end in ("from", "to")}
        risks = [
            {*own - spurs, *(g for k in own - spurs for g in self.links[k].get("risk_groups", []))}
            for own in links
        ]
        if self.data["disjoint"] == "sites":
            for risk, path in zip(risks, paths, strict=True):
                risk |= {("site", start) for start, *_ in path[1:] if start not in ends}
        combine = sum if self.data["delay_limit_on"] == "cycle" else max
        for chosen in combinations_with_replacement(range(len(paths)), self.data["faults"] + 1):
            if not any(risks[a] & risks[b] for a, b in combinations(chosen, 2)):
                delay = combine(sum(self.delay[k] for k in links[p]) for p in chosen)
                yield frozenset().union(*(links[p] for p in chosen)), delay


@batches(20, 1, 8)
def test_the_model_alone_proves_the_optimum_or_that_there_is_no_plan(seeds):
    for seed in seeds:
        data = diverse_instance(seed)
        best = BruteForce(data).optimum()
        outcome = model.solve(FAMILY.instance.model_validate(data), Run(Deadline(60)))
        assert (outcome.infeasible, outcome.proved) == (best is None, best is not None), seed
        if best is not None:
            verdict = verified(data, outcome.solution)
            assert verdict.valid, seed
            assert (verdict.objective, outcome.bound) == pytest.approx((best, best)), seed


@batches(100, 1, 5)
def test_the_verifier_knows_whom_a_set_of_links_serves(seeds):
    for seed in seeds:
        data, dice = diverse_instance(seed + 10_000), random.Random(seed)
        brute = BruteForce(data)
        chosen = {k for k in range(len(brute.links)) if dice.random() < 0.9}
        built = chosen | brute.free
        unserved = {d[0] for d in brute.ways if not any(way <= built for way in brute.timely(d))}
        links = [{f: brute.links[k].get(f) for f in ("from", "to", "id")} for k in chosen]
        verdict = verified(data, {"links": links})
        assert set(verdict.analysis.unserved) == unserved, seed
        assert verdict.valid == (not unserved), seed
        assert verdict.objective == pytest.approx(sum(brute.cost[k] for k in chosen)), seed


@pytest.mark.kernels
@batches(20, 1, 6)
def test_exact_proves_the_optimum_and_its_plan_can_be_checked_and_drawn(seeds):
    for seed in seeds:
        data = diverse_instance(seed + 20_000)
        best, result = BruteForce(data).optimum(), solved(data)
        assert result.status == ("infeasible" if best is None else "optimal"), seed
        assert result.objective == pytest.approx(best), seed
        if best is not None:
            assert verified(data, result.solution.model_dump()).valid, seed
            view = FAMILY.view(FAMILY.instance.model_validate(data), result.solution)
            assert view.tables[-1].columns[-1].values[-1] == pytest.approx(best), seed


@pytest.mark.kernels
@batches(20, 1, 6)
def test_the_heuristic_finds_small_optima_and_a_true_bound(seeds):
    misses = 0
    for seed in seeds:
        data = diverse_instance(seed + 30_000)
        best, result = BruteForce(data).optimum(), solved(data, "heuristic", 30.0)
        if best is None:
            assert result.status == "infeasible", seed
        else:
            assert result.bound <= best * (1 + 1e-9) <= result.objective * (1 + 2e-9), seed
            misses += result.objective != pytest.approx(best)
    assert misses <= 1


TWINS = {
    "sites": [{"id": "a"}, {"id": "c", "pmu": False}],
    "control_centres": ["c"],
    "links": [
        {"id": name, "from": "a", "to": "c", "cost": cost, "delay": cost, "risk_groups": groups}
        for name, cost, groups in [("own", 1, ["tower"]), ("old", 2, ["tower"]), ("leased", 5, [])]
    ],
}


def twins(*ids):
    return [{"from": "a", "to": "c", "id": label} for label in ids]


def test_two_links_on_one_tower_line_are_not_two_paths():
    plan = solved(TWINS).solution
    assert [link.id for link in plan.links] == ["own", "leased"]
    assert sorted(plan.path_links["a"]) == [["leased"], ["own"]]
    for paths in ({}, {"paths": {"a": [["a", "c"]] * 2}}):
        unsafe = {"links": twins("own", "old"), "path_links": {"a": [["own"], ["old"]]}} | paths
        violation = "Site a has paths that share the risk group tower."
        assert verified(TWINS, unsafe).violations == [violation]


@pytest.mark.parametrize(
    ("taken", "violation"),
    [
        (["own", "own"], "Site a has paths that share the link a-c (own)."),
        (["old", "leased"], "Site a has a path over a-c (old), which the plan lacks."),
    ],
)
def test_a_path_is_judged_by_the_links_that_it_names(taken, violation):
    plan = {"links": twins("own", "leased"), "path_links": {"a": [[label] for label in taken]}}
    assert verified(TWINS, plan).violations == [violation]


@pytest.mark.parametrize(
    ("change", "plan", "message"),
    [
        ({}, {"links": twins(None)}, "links.0: there are several candidates"),
        (
            {},
            {"links": twins("own", "old"), "paths": {"a": [["a", "c"]]}},
            "say which a path takes",
        ),
        ({}, {"links": [], "path_links": {"a": [["new"]]}}, "path_links.a: unknown link `new`"),
        ({}, {"links": [], "paths": {"a": [["a", "c"]]}, "path_links": {"a": [[]]}}, "each step"),
        (
            {"links": TWINS["links"][:1] * 2},
            {"links": []},
            "links.1.id: the id `own` is used twice",
        ),
        ({"existing_links": [["a", "c"]]}, {"links": []}, "existing_links.0: .* say which"),
        ({"existing_links": [["a", "z"]]}, {"links": []}, "existing_links.0.to: unknown site"),
        ({"existing_links": twins("new")}, {"links": []}, "existing_links.0.id: `links` has no"),
    ],
)
def test_what_is_ambiguous_or_unknown_is_refused_by_name(change, plan, message):
    with pytest.raises(InvalidInput, match=message):
        verified(TWINS | change, plan)


def test_an_existing_link_among_parallel_ones_is_named_by_its_id():
    assert solved(TWINS | {"existing_links": twins("leased")}).objective == 1


def test_a_backup_centre_is_reached_only_with_each_and_any_warns():
    data = listed([("ac", 1, 1), ("cd", 2, 2), ("ad", 9, 1)], "a", "cd", faults=0)
    loose, strict = solved(data), solved(data | {"reach": "each"})
    assert (loose.objective, strict.objective) == (1, 3)
    assert "the loss of a centre is not survived" in loose.warnings[0]
    assert not strict.warnings
    assert strict.solution.paths == {"a": [["a", "c"], ["a", "c", "d"]]}
    violations = verified(data | {"reach": "each"}, loose.solution).violations
    assert violations == ["Site a needs 1 paths to d and has 0."]


def test_a_plan_without_ids_is_written_as_it_always_was():
    written = solved(listed([("ac", 1, 1)], "a", faults=0)).solution.model_dump()
    assert written["links"] == [{"from": "a", "to": "c"}]
    assert "path_links" not in written


def test_the_papers_methods_refuse_what_they_do_not_know():
    for data in (TWINS, FAMILY.examples[0] | {"existing_links": [["A", "B"]]}):
        with pytest.raises(InvalidInput, match="cannot honour"):
            gridwright.solve("network", data, method="min_cost_flow")
