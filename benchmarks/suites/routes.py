"""Network design with a backup centre, leased lines, shared ducts and existing links.

The backup centre is 10 km from the first. Each site has a leased line to its nearest neighbours.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from benchmarks.case import Case, instance_in
from gridwright.problems.network.graph import Sites
from gridwright.problems.network.schema import NetworkInstance

Json = dict[str, Any]
FILES = ("tucson-50", "phoenix-43-250")
NEIGHBOURS = 12
DUCTS_AT_A_SITE = 3


def cases(folder: Path | None) -> Iterator[Case]:
    for name in FILES if folder else ():
        for variant, instance in variants(instance_in(folder / "network" / f"{name}.json")).items():
            yield Case("network", f"{name}-{variant}", partial(dict, instance))


def variants(plain: Json) -> dict[str, Json]:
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
        "backup": plain | each,
        "leased": plain | {"links": open_ground + leased},
        "ducts": plain | {"links": fibre},
        "existing": plain | {"existing_links": old},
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
