"""Seeded random transmission networks, written as RAW of each revision and as MATPOWER tables."""

import random

import numpy as np


def random_network(seed):
    """Return buses and branches. Bus 1 is the slack, and a tree of closed branches reaches all."""
    rng = random.Random(seed)
    uniform, count = rng.uniform, rng.randint(3, 9)
    buses = [
        {
            "id": n,
            "kv": rng.choice([110.0, 110.0, 220.0]),
            "load": (uniform(0, 20), uniform(-2, 6)),
            "shunt": (uniform(0, 1), uniform(-5, 5)),
            "switched": uniform(0, 4),
            "gen": (uniform(0, 9), uniform(-2, 2), int(n == 1 or rng.random() < 0.7)),
        }
        for n in range(1, count + 1)
    ]
    pairs = [(rng.randrange(n), n) for n in range(1, count)]
    pairs += [rng.sample(range(count), 2) for _ in range(3)]
    branches = [
        {
            "ends": (buses[one], buses[other]),
            "circuit": n,
            "z": (uniform(0.001, 0.02), uniform(0.03, 0.1)),
            "b": uniform(0, 0.03),
            "taps": (uniform(0.96, 1.04), uniform(0.96, 1.04)),
            "shift": rng.choice([0, uniform(-4, 4)]),
            "codes": (rng.randint(1, 3), rng.randint(1, 3)),
            "km": uniform(5, 50),
            "closed": int(n < count or rng.random() < 0.5),
            "is_line": buses[one]["kv"] == buses[other]["kv"],
        }
        for n, (one, other) in enumerate(pairs, 1)
    ]
    return buses, branches


def _reactive_limits(bus):
    """Only the slack holds a voltage."""
    return (999, -999) if bus["id"] == 1 else (bus["gen"][1],) * 2


def as_raw(network, revision):
    buses, branches = network

    def since(first, *fields):
        return fields if revision >= first else ()

    def bus_record(bus):
        start = (bus["id"], f"'B {bus['id']}'", bus["kv"], 3 if bus["id"] == 1 else 2)
        if revision <= 30:
            return (*start, *bus["shunt"], 1, 1, 1.02, 0.0, 1)
        return (*start, 1, 1, 1, 1.02, 0.0, *since(33, 1.1, 0.9, 1.1, 0.9))

    def generator(bus):
        mw, mvar, on = bus["gen"]
        control = (*_reactive_limits(bus), 1.02, 0, *since(35, 0))
        return (bus["id"], "'1'", mw, mvar, *control, 100, 0, 1, 0, 0, 1, on, 100, 500, 0)

    def switched_shunt(bus):
        mode = (*since(35, "'1'"), 0, *since(32, 0, 1), 1.1, 0.9, 0, *since(35, 0), *since(30, 100))
        return (
            bus["id"],
            *mode,
            "' '",
            bus["switched"],
            *since(36, "'S'"),
            *since(35, 1),
            1,
            bus["switched"],
        )

    def ratings():
        return (150, 0, 0, *since(34, *[0] * 9))

    def line(item):
        ends = [bus["id"] for bus in item["ends"]]
        start = (*ends, f"'{item['circuit']}'", *item["z"], item["b"], *since(34, "''"))
        state = (item["closed"], *since(36, 0), *since(31, 1), item["km"], 1, 1.0)
        return (*start, *ratings(), 0, 0, 0, 0, *state)

    def transformer(item):
        (cw, cz), (r, x) = item["codes"], np.multiply(item["z"], 0.4).tolist()
        one, other = (
            tap * (bus["kv"] if cw == 2 else 1)
            for tap, bus in zip(item["taps"], item["ends"], strict=True)
        )
        ends = [bus["id"] for bus in item["ends"]]
        control = (0, 0, *since(35, 0), 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0, *since(32, 0))
        return [
            (*ends, 0, f"'{item['circuit']}'", cw, cz, 1, 0, 0, 2, "'T'", item["closed"], 1, 1.0),
            [(*item["z"], 100), (r, x, 40), (r * 40e6, abs(complex(r, x)), 40)][cz - 1],
            (one, item["ends"][0]["kv"], item["shift"], *ratings(), *control),
            (other, item["ends"][1]["kv"]),
        ]

    shunts = [switched_shunt(bus) for bus in buses]
    sections = [
        *since(34, []),
        [bus_record(bus) for bus in buses],
        [(bus["id"], "'1'", 1, 1, 1, *bus["load"], 0, 0, 0, 0, 1) for bus in buses],
        *since(31, [(bus["id"], "'1'", 1, *bus["shunt"]) for bus in buses]),
        *since(36, [("'DROOP'", 1, 1, 0, -9, 9, 1, 1, 0.9, 1.1)]),
        [generator(bus) for bus in buses],
        *since(36, [("'SET'", "'ratings'", 100)]),
        [line(item) for item in branches if item["is_line"]],
        *since(34, []),
        [record for item in branches if not item["is_line"] for record in transformer(item)],
        *([], [], [], *([shunts] if revision <= 30 else [])),
        *[[]] * 7,
        *since(31, shunts),
        *since(32, []),
        *since(33, []),
        *since(36, [("'HOMES'", "'a load type'")], [], []),
        *since(34, []),
    ]
    stated = f", {revision}, 0, 0, 50.0" if revision > 30 else f" / PSS/E-{revision}.0"
    rows = [", ".join(map(str, row)) for section in sections for row in (*section, (0,))]
    return "\n".join([f"0, 100.0{stated}", "", "", *rows, "Q", ""])


def as_matpower(network):
    buses, branches = network
    bus = [
        (b["id"], 3 if b["id"] == 1 else 1, *b["load"], *b["shunt"], 1, 1.02, 0, b["kv"], 1, 2, 0)
        for b in buses
    ]
    gen = [
        (b["id"], *b["gen"][:2], 999, -999, 1.02 * (b["id"] == 1), 100, b["gen"][2], 500, 0)
        for b in buses
    ]
    gen.append((buses[-1]["id"], -3, -1, 0, -1, 0, 100, 1, 0, -3))  # A dispatchable load.
    branch = [
        (
            *(end["id"] for end in item["ends"]),
            *(*item["z"], item["b"] * item["is_line"], 150, 0, 0),
            *((0, 0) if item["is_line"] else (item["taps"][0], item["shift"])),
            *(item["closed"], -360, 360),
        )
        for item in branches
    ]
    tables = {"bus": bus, "gen": [(*row, *[0] * 11) for row in gen], "branch": branch}
    matrices = {name: np.array(rows, dtype=float) for name, rows in tables.items()}
    return {"version": "2", "baseMVA": 100.0, **matrices}
