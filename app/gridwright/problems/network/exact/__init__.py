"""Branch, cut and price on the cut formulation."""
