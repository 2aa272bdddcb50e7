"""What a plan's paths carry, and what a planner must know of them though no rule is broken."""

from collections import Counter
from itertools import pairwise

from gridwright.core.errors import name_some
from gridwright.core.notices import important
from gridwright.problems.codesign.verify import channel_counts
from gridwright.problems.network.schema import NetworkSolution
from gridwright.problems.schedule.schema import ScheduleSolution
from gridwright.studies.wams.schema import WamsInstance

# An IEEE C37.118.2 data frame in floating point, and its UDP, IPv4 and Ethernet headers.
FRAME_BYTES, PHASOR_BYTES, WIRE_BYTES = 28, 8, 46


def link_rates(
    instance: WamsInstance, pmus: list[str], network: NetworkSolution
) -> list[float] | None:
    """Return each link's Mbit/s, in both directions together.

    A PMU sends its voltage and a current for each channel, and a copy along each of its paths.
    """
    if instance.frames_per_second is None:
        return None
    site, channels = instance.site_of_buses(), channel_counts(instance).tolist()
    sent, carried = Counter[str](), Counter[frozenset[str]]()
    for bus in instance.grid.find_buses(pmus, ("pmus",)).tolist():
        sent[site[bus]] += FRAME_BYTES + PHASOR_BYTES * (1 + channels[bus]) + WIRE_BYTES
    for sender, size in sent.items():
        for path in network.paths.get(sender, ()):
            for hop in pairwise(path):
                carried[frozenset(hop)] += size
    sizes = (carried[frozenset((link.from_, link.to))] for link in network.links)
    return [8 * size * instance.frames_per_second / 1e6 for size in sizes]


def outlasted_frame(instance: WamsInstance, schedule: ScheduleSolution) -> list[str]:
    """Warn if the last PMU is still sending when the next frame is due."""
    rate, total = instance.frames_per_second, schedule.makespan or 0.0
    if rate is None or not schedule.order or total * rate <= 1000 * (1 + 1e-9):
        return []
    default = " (1 ms each by default)" if instance.durations is None else ""
    return [
        f"The schedule takes {total:.6g} ms, but at {rate:g} frames per second a frame lasts "
        f"{1000 / rate:.6g} ms. Shorten `durations`{default}, or lower `frames_per_second`"
    ]


def shared_corridors(instance: WamsInstance, network: NetworkSolution) -> list[str]:
    """Warn where a PMU's paths to one centre take different links between two substations."""
    buses = instance.grid.buses
    if instance.by_substation or not instance.faults or len(set(buses.substation)) == len(buses):
        return []
    substation, corridors = dict(zip(buses.id, buses.substation, strict=True)), {}
    twins: dict[frozenset[str], list[tuple[str, str]]] = {}
    for link in network.links:
        ends = frozenset((substation[link.from_], substation[link.to]))
        if len(ends) == 2:
            twins.setdefault(ends, []).append((link.from_, link.to))
    for ends, links in twins.items():
        for hop in links if len(links) > 1 else ():
            corridors[hop] = corridors[hop[::-1]] = "-".join(sorted(ends))
    exposed, shared = {}, {}
    for pmu, paths in network.paths.items() if corridors else ():
        first: dict[tuple[str, str], tuple[int, set[str]]] = {}
        for number, path in enumerate(paths):
            for hop in filter(corridors.__contains__, pairwise(path)):
                earlier, taken = first.setdefault((path[-1], corridors[hop]), (number, {*hop}))
                if earlier != number and taken != {*hop}:
                    exposed[pmu] = shared[corridors[hop]] = True
    if not exposed:
        return []
    return [
        important(
            f"The paths of the PMUs at buses {name_some(list(exposed))} are disjoint only by bus: "
            f"two of them run between the same substations ({name_some(list(shared))}), where one "
            "cut can take both. Set `by_substation` to count such circuits as one corridor"
        )
    ]
