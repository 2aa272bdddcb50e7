"""Random instances with scenarios, and their best plans by trying every setting of the switches.

A setting is a plan if it is one in each scenario's own instance, with generation and without.
"""

import copy
import math
import random

from tests.problems.partition.brute_force import Definition, random_instance


def with_scenarios(seed, **kinds):
    instance, rng = random_instance(seed, **kinds), random.Random(seed + 1)
    buses, generating = instance["grid"]["buses"], kinds.get("electrical") and rng.random() < 0.5
    for bus in buses if generating else ():
        bus["generation_mw"] = rng.choice([0, 0, 2, 5])
    apart, instance["scenarios"] = rng.random() < 0.7, []
    for number in range(rng.choice([1, 2, 3, 6])):
        scenario = {"hours": rng.choice([1, 2, 5, 0] if number else [1, 3])}
        scenario |= {"load_scale": rng.choice([0.25, 0.5, 1, 1.25])}
        scenario |= {"generation_scale": rng.choice([0, 0.5, 1])}
        if apart:
            some = [bus["id"] for bus in rng.sample(buses, 2)]
            scenario["load_mw"] = {bus: rng.choice([0, 1, 3]) for bus in some}
            scenario["load_mvar"] = {some[0]: rng.choice([0, 1])}
        instance["scenarios"].append(scenario)
    if rng.random() < 0.2:
        instance["max_operations"] = rng.randint(1, 4)
    return instance


def snapshot(instance, scenario):
    """Return the instance of one scenario."""
    one = copy.deepcopy({key: value for key, value in instance.items() if key != "scenarios"})
    for bus in one["grid"]["buses"]:
        for amount in ("load_mw", "load_mvar", "generation_mw"):
            scaled = bus.get(amount, 0) * scenario.get(amount.split("_")[0] + "_scale", 1)
            bus[amount] = scenario.get(amount, {}).get(bus["id"], scaled)
    return one


class Generating(Definition):
    """The rules of one scenario."""

    _share = 0

    def power(self, buses):
        made = sum(self.buses[bus]["generation_mw"] for bus in buses)
        return super().power(buses) - self._share * made

    def flow(self, *tree):
        without, holds = super().flow(*tree)
        self._share = 1
        voltages, losses = super().flow(*tree)
        self._share = 0
        return [*without, *voltages], None if holds is None else losses


class OverTime(Definition):
    """The rules of all the scenarios. The tie-break is the operations, or the mean kW lost."""

    def __init__(self, instance):
        super().__init__(instance)
        hours = [scenario["hours"] for scenario in instance["scenarios"]]
        self.weights = [each / sum(hours) for each in hours]
        self.each = [Generating(snapshot(instance, one)) for one in instance["scenarios"]]

    def score(self, closed):
        sound = [b for b in self.branches if b["id"] not in self.faulted]
        operations = sum((b["id"] in closed) != b["closed"] for b in sound)
        if operations > self.instance.get("max_operations", math.inf):
            return None
        scores = []
        for one in self.each:
            if (score := one.score(closed)) is None:
                return None
            scores.append(score)
        means = (
            [w * x for w, x in zip(self.weights, column, strict=True)]
            for column in zip(*scores, strict=True)
        )
        return tuple(map(math.fsum, means))
