"""The compiled search for links and paths. Nothing in it allocates."""
