"""Simulated annealing over branch exchanges."""
