"""The machinery that every solver shares: HiGHS, Pyomo, row generation and annealing."""
