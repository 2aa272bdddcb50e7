"""Small seeded pandapower networks with the equipment that makes switching hard."""

import copy
import random
from functools import cache

import pandapower

from gridwright import read_grid

_empty = cache(pandapower.create_empty_network)  # Slow to make, and quick to copy.


def random_net(seed, folder):
    """Return a network and its grid: feeders with ties, below two transformers in parallel.

    A line has a switch at one end, at both or at neither. Some buses have PV, and the busbar and
    some other buses are split by couplers. Ratings and voltages are near their limits.
    """
    rng, net = random.Random(seed), copy.deepcopy(_empty())
    high = pandapower.create_bus(net, 110)
    bars = list(pandapower.create_buses(net, 2, 20))
    pandapower.create_ext_grid(net, high, vm_pu=rng.uniform(1.0, 1.03))
    pandapower.create_switch(net, *bars, "b", type="CB")
    for bar in bars:
        size, vk = rng.choice([6, 10]), rng.uniform(8, 12)
        unit = pandapower.create_transformer_from_parameters(
            net, high, bar, size, 110, 20, 0.4, vk, 10, 0.2, shift_degree=150
        )
        pandapower.create_switches(net, [high, bar], [unit, unit], "t", type="CB")

    def add_line(start, end, closed):
        length, amps = rng.uniform(1, 9), rng.uniform(0.08, 0.25)
        line = pandapower.create_line_from_parameters(net, start, end, length, 0.4, 0.3, 250, amps)
        ends = rng.choice([[start], [end], [start, end], [start, end]] + [[]] * closed)
        ends = sorted({*ends, *({start} & set(bars))})
        for bus in ends:
            kind = "CB" if bus in bars else "LBS"
            pandapower.create_switch(net, bus, line, "l", closed or bus != ends[-1], type=kind)

    buses = []
    for number in range(rng.randint(4, 6)):
        bus, above = pandapower.create_bus(net, 20), rng.choice(buses[-3:] or bars)
        if number > 1 and rng.random() < 0.2:
            pandapower.create_switch(net, above, bus, "b", type="LBS")
        else:
            add_line(bars[number] if number < 2 else above, bus, closed=True)
        pandapower.create_load(net, bus, rng.randint(3, 15) / 10, rng.uniform(0, 0.4))
        if rng.random() < 0.3:
            pandapower.create_sgen(net, bus, rng.uniform(1, 4))
        buses.append(bus)
    for _ in range(2):
        add_line(*rng.sample(buses, 2), closed=False)
    pandapower.to_json(net, str(folder / "net.json"))
    return net, read_grid(folder / "net.json")
