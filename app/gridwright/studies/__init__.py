"""Studies that compose the problems."""
