"""OpenDSS scripts. The engine builds the circuit; this package decides what it may see."""
