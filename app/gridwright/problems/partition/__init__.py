"""Partition: which branches to close so that limited sources feed the most load."""
