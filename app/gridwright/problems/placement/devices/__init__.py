"""The fast methods for the option `devices`."""
