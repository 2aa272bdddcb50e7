"""Compiled building blocks that know nothing of grids, and the one way to compile them."""
