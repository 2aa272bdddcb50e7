"""Simulated annealing over PMUs and their tree together."""
