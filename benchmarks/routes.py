"""Network design with a backup centre, leased lines, shared ducts and existing links, on Phoenix.

Run as `python -m benchmarks.routes [INSTANCE...]`. It needs the instances in `../shared`.
"""

import math
import sys
from itertools import combinations
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from benchmarks.one_solve import measured, warm
from benchmarks.tables import table
from gridwright.problems.network.graph import Sites
from gridwright.problems.network.schema import NetworkInstance
from tests.support.data import shared_instance

Json = dict[str, Any]
SECONDS = 10.0
NEIGHBOURS = 12
DUCTS_AT_A_SITE = 3


def variants(name: str) -> dict[str, Json]:
    plain = shared_instance("network", name)["instance"]
    sites = Sites(NetworkInstance.model_validate(plain))
    main = int(sites.centres[0])
    away = sites.kilometres(np.arange(len(sites)), main)
    backup = sites.ids[int(np.abs(away - 10).argmin())]
    each = {"control_centres": [sites.ids[main], backup], "reach": "each"}
    near = KDTree(sites.points).query(sites.points, NEIGHBOURS + 1)[1].tolist()
    pairs = sorted({(min(a, b), max(a, b)) for a, row in enumerate(near) for b in row if a != b})
    fibre = [_fibre(sites, *pair) for pair in combinations(range(len(sites)), 2)]
    leased = [_leased(sites, *pair) for pair in pairs]
    open_ground = [link | {"risk_groups": []} for link in fibre]
    old = [[sites.ids[a], sites.ids[row[1]]] for a, row in enumerate(near) if a < row[1]]
    return {
        "`reach: each`": plain | each,
        "leased lines": plain | {"links": open_ground + leased},
        "risk groups": plain | {"links": fibre},
        "`existing_links`": plain | {"existing_links": old},
        "the first three": plain | each | {"links": fibre + leased},
    }


def _fibre(sites: Sites, one: int, other: int) -> Json:
    """Links that leave a site in about one direction share a duct."""
    east, north = sites.plane[other] - sites.plane[one]
    turn = math.atan2(north, east) / math.tau
    ducts = [
        f"{sites.ids[end]}/{int((bearing % 1) * DUCTS_AT_A_SITE)}"
        for end, bearing in ((one, turn), (other, turn + 0.5))
    ]
    ends = {"from": sites.ids[one], "to": sites.ids[other]}
    return ends | {"id": f"fibre {one}-{other}", "risk_groups": ducts}


def _leased(sites: Sites, one: int, other: int) -> Json:
    """A leased line is cheaper than fibre past 4 km, and twice as slow."""
    km = float(sites.kilometres(one, other))
    ends = {"from": sites.ids[one], "to": sites.ids[other]}
    return ends | {"id": f"leased {one}-{other}", "cost": 2 + km / 2, "delay": 2 * km}


def main() -> None:
    warm("network")
    methods = ("auto", "milp")
    rows = [
        [name, variant, *(measured("network", instance, method, SECONDS) for method in methods)]
        for name in sys.argv[1:] or ["phoenix-43-250", "phoenix-43-60"]
        for variant, instance in variants(name).items()
    ]
    print(table(["instance", "with", *(f"`{method}`" for method in methods)], rows))


if __name__ == "__main__":
    main()
