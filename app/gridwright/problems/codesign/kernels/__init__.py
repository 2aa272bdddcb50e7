"""The compiled loops: local search, dual ascent and cut separation."""
