"""The cases of each problem: a module gives `cases(folder)`."""
