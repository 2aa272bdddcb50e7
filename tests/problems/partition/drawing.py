"""Small grids written in a line, and the two calls that tests make on them."""

from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.problems.partition.family import FAMILY as PARTITION
from gridwright.problems.restoration.family import FAMILY as RESTORATION

JOINTS = {"-": {}, ".": {"closed": False}, "=": {"switchable": False}}


def draw(branches, capacities, loads, **extras):
    """Return a grid whose buses are letters and whose branch from A to b is called `Ab`.

    `A-b` is closed, `A.b` is open and `A=b` cannot be switched. A keyword names a bus or a
    branch, and gives it further fields.
    """
    rows = [
        {"id": start + end, "from": start, "to": end, **JOINTS[joint]}
        for start, joint, end in branches.split()
    ]
    names = sorted({*capacities, *loads, *(letter for row in rows for letter in row["id"])})
    buses = [
        {"id": name, "load_mw": loads.get(name, 0), "capacity_mw": capacities.get(name)}
        for name in names
    ]
    for item in (*rows, *buses):
        item |= extras.get(item["id"], {})
    return {"buses": buses, "branches": rows}


def family_of(data):
    return RESTORATION if "faults" in data else PARTITION


def solved(data, method="exact", deadline=None, **options):
    family = family_of(data)
    return solve(family, family.instance.model_validate(data), method, deadline, **options)


def judged(data, closed, **plan):
    family = family_of(data)
    solution = family.solution(closed=closed.split() if isinstance(closed, str) else closed, **plan)
    return family.verify(family.instance.model_validate(data), solution, Deadline())
