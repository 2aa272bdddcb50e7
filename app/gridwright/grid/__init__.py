"""The grid model and its readers."""
