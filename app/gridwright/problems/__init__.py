"""One package for each planning problem."""
