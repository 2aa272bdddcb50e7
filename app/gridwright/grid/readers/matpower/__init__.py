"""MATPOWER cases, as MATLAB text or as a saved workspace."""
