"""Bounds and proofs from the directed cut relaxation."""
