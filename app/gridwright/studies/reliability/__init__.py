"""Reliability: how often and how long customers are without supply, and what to buy."""
