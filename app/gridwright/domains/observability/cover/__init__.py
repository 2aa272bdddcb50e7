"""The cheapest PMUs that observe a grid, found as a weighted set cover."""
