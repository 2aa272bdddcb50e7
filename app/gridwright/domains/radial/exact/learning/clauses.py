"""Conflict-driven clause learning: unit propagation, conflict analysis and backjumping.

Variable i has the literals 2i, which says that it is true, and 2i + 1. A *reason* is a range of
`store` whose literals are all false, but for the one that it implies.

Reference: Eén and Sörensson, "An extensible SAT-solver" (2003).
"""

from typing import NamedTuple

from gridwright.domains.radial.kernels.tables import Records, record
from gridwright.grid.model import Positions
from gridwright.kernels.jit import inner

ACTIVITY_DECAY = 0.95

VARIABLE = record("level start end cost", "activity", "phase seen")
# `first` is the head of the literal's list of watches; `truth` is 1, -1, or 0 while it is open.
LITERAL = record("truth first", "")
# Watches 2c and 2c + 1 are the first two literals of clause c. `glue` counts its levels.
CLAUSE = record("start end glue", "")
WATCH = record("next blocker", "")
LEVEL = record("assigned top", "")
# `top` ends the stack of the propagators' reasons, which may grow to `room`; clauses lie above.
# `start` and `end` hold the last conflict.
STATE = record(
    "level assigned propagated clauses attached top room start end work",
    "bump target most_cost bound",
)


class Solver(NamedTuple):
    variables: Records
    literals: Records
    clauses: Records
    watches: Records
    levels: Records
    trail: Positions
    store: Positions
    state: Records


@inner
def assign(solver: Solver, literal: int, start: int, end: int) -> None:
    state, variable = solver.state[0], solver.variables[literal >> 1]
    solver.literals[literal].truth, solver.literals[literal ^ 1].truth = 1, -1
    variable.level, variable.start, variable.end = state.level, start, end
    solver.trail[state.assigned] = literal
    state.assigned += 1


@inner
def backjump(solver: Solver, level: int) -> None:
    state = solver.state[0]
    if level < state.level:
        for at in range(solver.levels[level].assigned, state.assigned):
            literal = solver.trail[at]
            solver.literals[literal].truth = solver.literals[literal ^ 1].truth = 0
            solver.variables[literal >> 1].phase = not literal & 1
        state.assigned = state.propagated = solver.levels[level].assigned
        state.level, state.top = level, solver.levels[level].top


@inner
def attach(solver: Solver) -> bool:
    """Watch the next clause by the literals that were false last. Return False if all are false."""
    (variables, literals, clauses, watches, _, _, store, _), state = solver, solver.state[0]
    start, end = clauses[state.attached].start, clauses[state.attached].end
    for side in range(min(2, end - start)):
        chosen, latest = start, -1
        for at in range(start + side, end):
            false = literals[store[at]].truth < 0
            level = variables[store[at] >> 1].level if false else len(variables)
            if level > latest:
                chosen, latest = at, level
        store[start + side], store[chosen] = store[chosen], store[start + side]
        if end - start > 1:
            literal, watch = literals[store[start + side]], 2 * state.attached + side
            watches[watch].next, watches[watch].blocker = literal.first, store[start]
            literal.first = watch
    state.attached += 1
    if start == end or literals[store[start]].truth < 0:
        return False
    if not literals[store[start]].truth and (
        end == start + 1 or literals[store[start + 1]].truth < 0
    ):
        assign(solver, store[start], start, end)
    return True


@inner
def propagate(solver: Solver) -> bool:
    """Assign the last open literal of each clause. Return False at a conflict."""
    (_, literals, clauses, watches, _, trail, store, _), state = solver, solver.state[0]
    while state.propagated < state.assigned:
        false = literals[trail[state.propagated] ^ 1]
        state.propagated += 1
        before, following = -1, false.first
        while following >= 0:
            index, watch = following, watches[following]
            following = watch.next
            state.work += 1
            if literals[watch.blocker].truth <= 0:
                start, end, side = clauses[index >> 1].start, clauses[index >> 1].end, index & 1
                other = watch.blocker = store[start + 1 - side]
                if literals[other].truth <= 0:
                    at = start + 2
                    while at < end and literals[store[at]].truth < 0:
                        at += 1
                    if at < end:
                        new = literals[store[at]]
                        store[start + side], store[at] = store[at], store[start + side]
                        watch.next, new.first = new.first, index
                        if before < 0:
                            false.first = following
                        else:
                            watches[before].next = following
                        continue
                    if literals[other].truth < 0:
                        state.start, state.end = start, end
                        return False
                    assign(solver, other, start, end)
            before = index
    return True


@inner
def learn(solver: Solver) -> bool:
    """Resolve the conflict to its first unique implication point, add that clause, and backjump.

    Return False if the conflict depends on no decision.
    """
    (variables, _, clauses, _, _, trail, store, _), state = solver, solver.state[0]
    start, end, level = state.start, state.end, 0
    for at in range(start, end):
        level = max(level, variables[store[at] >> 1].level)
    if level == 0:
        return False
    first = clauses[state.clauses - 1].end
    last, waiting, place, resolved = first + 1, 0, state.assigned, -1
    while resolved < 0 or waiting:
        state.work += end - start
        for at in range(start, end):
            variable = variables[store[at] >> 1]
            if variable.level and not variable.seen and store[at] != resolved:
                variable.seen = True
                variable.activity += state.bump
                if variable.level == level:
                    waiting += 1
                else:
                    store[last] = store[at]
                    last += 1
        place -= 1
        while not variables[trail[place] >> 1].seen:
            place -= 1
        resolved, variable = trail[place], variables[trail[place] >> 1]
        variable.seen, waiting, start, end = False, waiting - 1, variable.start, variable.end
    store[first], kept, back, glue = resolved ^ 1, first + 1, 0, 0
    # A literal is needless if the others imply it.
    for at in range(first + 1, last):
        variable = variables[store[at] >> 1]
        needed = variable.start < 0
        for cause in range(variable.start, variable.end):
            if variables[store[cause] >> 1].level and not variables[store[cause] >> 1].seen:
                needed = True
                break
        if needed:
            store[kept], store[at] = store[at], store[kept]
            kept, back, glue = kept + 1, max(back, variable.level), glue | 1 << variable.level % 63
    for at in range(first + 1, last):
        variables[store[at] >> 1].seen = False
    clause = clauses[state.clauses]
    clause.start, clause.end, clause.glue = first, kept, 1
    while glue:
        clause.glue, glue = clause.glue + 1, glue & (glue - 1)
    state.clauses += 1
    state.bump /= ACTIVITY_DECAY
    backjump(solver, back)
    return attach(solver)
