"""Warm child processes for all heavy work, which can be killed at a limit."""
