from gridwright.problems.partition.heuristic import search, solve  # noqa
