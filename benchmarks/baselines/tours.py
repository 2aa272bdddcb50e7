"""Helsgaun's LKH, whose tour is a network that survives one cut.

Its licence is for non-commercial use only, so no dependency group has it: `pip install elkai`.
"""

import numpy as np
from elkai import _elkai

from benchmarks.case import Answer
from gridwright.problems.network.schema import NetworkInstance

# LKH rounds distances to whole numbers, so the points are scaled to span this much.
SPAN = 1e6


def lkh(instance: NetworkInstance, seconds: float) -> Answer:
    """Run once, on Delaunay candidates: the default ascent alone can outlast a short limit."""
    points = np.array([(site.x, site.y) for site in instance.sites])
    scaled = (points - points.min(axis=0)) * SPAN / np.ptp(points, axis=0).max()
    options = {
        "PROBLEM_FILE": ":stdin:",
        "RUNS": 1,
        "MAX_TRIALS": 10**6,
        "TIME_LIMIT": seconds,
        "CANDIDATE_SET_TYPE": "DELAUNAY",
        "INITIAL_PERIOD": 100,
        "INITIAL_TOUR_ALGORITHM": "GREEDY",
    }
    problem = [f"TYPE : TSP\nDIMENSION : {len(points)}\nEDGE_WEIGHT_TYPE : EUC_2D"]
    problem += ["NODE_COORD_SECTION", *(f"{k} {x} {y}" for k, (x, y) in enumerate(scaled, 1)), ""]
    settings = "".join(f"{name} = {value}\n" for name, value in options.items())
    tour = np.array(_elkai.solve_problem(settings, "\n".join(problem))) - 1
    assert sorted(tour) == list(range(len(points)))
    return Answer(float(np.hypot(*(points[tour] - points[np.roll(tour, 1)]).T).sum()))
