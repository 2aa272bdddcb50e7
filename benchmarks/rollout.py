"""`python -m benchmarks.rollout [CASE...]`: five years of PMUs on the MATPOWER grids.

The budgets add up to the fewest PMUs that observe each grid, so there is no money to spare.
"""

import sys

from benchmarks.one_solve import measured, warm
from benchmarks.tables import table
from gridwright.grid.readers import read_grid
from tests.support.data import matpower_case

BUDGETS = {
    "case14": [1, 1, 1, 1, 0],
    "case_ieee30": [2, 2, 2, 2, 2],
    "case57": [4, 4, 3, 3, 3],
    "case118": [7, 7, 6, 6, 6],
    "case300": [18, 18, 17, 17, 17],
    "case_ACTIVSg2000": [103, 103, 102, 102, 102],
}
SECONDS = {"heuristic": 2.0, "auto": 60.0, "milp": 60.0}


def main() -> None:
    warm("placement", "rollout")
    rows = []
    for case in sys.argv[1:] or BUDGETS:
        instance = {"grid": read_grid(matpower_case(case)), "budgets": BUDGETS[case]}
        cells = (measured("rollout", instance, *limited) for limited in SECONDS.items())
        rows.append([case, ", ".join(map(str, BUDGETS[case])), *cells])
    print(table(["grid", "budgets", *(f"`{method}`" for method in SECONDS)], rows))


if __name__ == "__main__":
    main()
