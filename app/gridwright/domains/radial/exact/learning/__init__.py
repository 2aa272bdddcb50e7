"""Branch and bound with clause learning, over the arc that feeds each node."""
