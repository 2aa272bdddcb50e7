"""Measures gridwright's plans, bounds, time and memory beside baselines."""
