"""The fast methods for `reach: each`, parallel links and risk groups."""
