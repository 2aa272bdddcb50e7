"""Radial switching: the switch graph and its searches, for partition and restoration."""
