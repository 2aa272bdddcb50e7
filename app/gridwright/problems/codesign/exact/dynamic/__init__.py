"""Dynamic programming over a tree decomposition, pruned by the duals of the relaxation."""
