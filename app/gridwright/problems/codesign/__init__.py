"""PMUs and the fibre tree that joins them, at least total cost."""
