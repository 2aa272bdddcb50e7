"""The exact searches, each for the graphs that suit it."""
