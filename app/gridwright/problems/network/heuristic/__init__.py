"""The fast search: ruin and recreate under simulated annealing."""
