"""Resilience: restore the grid after each of many faults, and rank them by the harm that stays."""
