"""How a command ends."""

from enum import IntEnum

EXIT_CODES = (
    "exit codes: 0 a plan, or a valid plan; 1 bad input or a failure; 2 bad arguments; "
    "3 proved infeasible, or a plan that is not valid; 4 no plan and no proof, or undecided"
)


class Exit(IntEnum):
    OK = 0
    ERROR = 1
    USAGE = 2
    INFEASIBLE = 3
    UNDECIDED = 4
    INTERRUPTED = 130
