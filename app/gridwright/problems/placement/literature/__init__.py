"""The method of Cruz et al. (2019), kept for comparison."""
