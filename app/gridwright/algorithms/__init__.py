"""Graph and MILP helpers that know no problem."""
