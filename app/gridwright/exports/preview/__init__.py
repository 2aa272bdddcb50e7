"""A grid or a table of sites as it stands, drawn before any job has run."""
