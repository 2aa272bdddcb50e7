"""The parts of a running study, which any free slot of the service takes from the store."""
