"""Compiled separation and pricing for the cut model."""
