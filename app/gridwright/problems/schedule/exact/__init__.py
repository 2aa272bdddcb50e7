"""The exact method: Sidney decomposition, then weighted 2-SAT on the pairs of each block."""
