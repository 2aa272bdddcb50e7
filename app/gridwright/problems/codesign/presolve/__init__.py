"""Turns an instance into the smaller group Steiner problem that the fast methods solve."""
