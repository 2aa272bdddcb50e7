"""Bounds and proofs from one relaxation of PMUs and links together."""
