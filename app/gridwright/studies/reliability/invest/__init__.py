"""Chooses what a budget buys."""
