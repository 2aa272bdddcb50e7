"""Restoration: what to switch after a fault, and in what order."""
