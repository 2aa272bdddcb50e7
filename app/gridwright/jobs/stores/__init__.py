"""The two stores of jobs and grids, SQLite and Redis, behind one interface."""
