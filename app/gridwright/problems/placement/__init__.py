"""PMU placement: the cheapest set of PMUs that observes a grid."""
