"""Grids as tables: a user's own in CSV or Excel, PyPSA's exports, and PyPSA-Eur's."""
