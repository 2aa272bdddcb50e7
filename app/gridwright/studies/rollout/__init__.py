"""PMUs built year by year, so that the most is observed the soonest."""
