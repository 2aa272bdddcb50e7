"""Small instances, and their optima from the definition alone."""

import math
import random
from fractions import Fraction

from hypothesis import strategies as st

from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.problems.schedule.family import FAMILY

METHODS = [method.name for method in FAMILY.methods]
EXACT_METHODS = [method.name for method in FAMILY.methods if method.kind == "exact"]

SCALES = [
    st.integers(0, 2),
    st.integers(0, 50),
    st.floats(0.001, 50) | st.just(0),
    st.floats(1e-9, 1e-8),
    st.sampled_from([0, 1e-6, 0.1, 1, 3, 1e6, 1e12]),
]


def run(data, method="exact", seconds=120, **options):
    return solve(FAMILY, FAMILY.instance.model_validate(data), method, Deadline(seconds), **options)


def instance_of(durations, weights, precedences=()):
    rows = enumerate(zip(durations, weights, strict=True))
    return {
        "tasks": [{"id": str(i), "duration": p, "weight": w} for i, (p, w) in rows],
        "precedences": [[str(a), str(b)] for a, b in precedences],
    }


@st.composite
def small_instances(draw, most=9):
    size = draw(st.integers(1, most))
    durations, weights = (
        draw(st.lists(draw(st.sampled_from(SCALES)), min_size=size, max_size=size)) for _ in "pw"
    )
    label = draw(st.permutations(range(size)))
    ends = st.integers(0, size - 1)
    pairs = draw(st.lists(st.tuples(ends, ends), max_size=2 * size))
    arcs = [(label[min(pair)], label[max(pair)]) for pair in pairs if pair[0] != pair[1]]
    return instance_of(durations, weights, arcs)


def two_layers(seed, half=6, needs=3, *, real=False):
    """Slow tasks that urgent ones need: the shape whose relaxation is weakest."""
    rng = random.Random(seed)
    draw = rng.uniform if real else rng.randint
    durations = [draw(4, 7) for _ in range(half)] + [draw(0, 1) for _ in range(half)]
    weights = [0] * half + [draw(4, 7) for _ in range(half)]
    arcs = [(a, half + b) for b in range(half) for a in rng.sample(range(half), needs)]
    return instance_of(durations, weights, arcs)


def random_tasks(seed, size, arcs):
    rng = random.Random(seed)
    durations, weights = ([rng.randint(1, top) for _ in range(size)] for top in (50, 10))
    pairs = [sorted(rng.sample(range(size), 2)) for _ in range(arcs)]
    return instance_of(durations, weights, pairs)


def optimum(data):
    """The least cost over every valid order, by the sets that can run first, without rounding."""
    tasks = {task["id"]: task for task in data["tasks"]}
    needs = {task: {a for a, b in data["precedences"] if b == task} for task in tasks}
    best = {frozenset(): (Fraction(0), Fraction(0))}
    for _ in tasks:
        following = {}
        for done, (cost, clock) in best.items():
            for name, task in tasks.items():
                if name not in done and needs[name] <= done:
                    end = clock + Fraction(task["duration"])
                    state, key = (cost + Fraction(task["weight"]) * end, end), done | {name}
                    following[key] = min(state, following.get(key, (math.inf,)))
        best = following
    return float(min(best.values())[0])
