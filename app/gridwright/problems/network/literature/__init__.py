"""The methods of Sen et al. (2024), kept for comparison."""
