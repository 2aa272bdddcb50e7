"""The switches that a plan operates, as CSV, to be set in the user's own tool."""

from gridwright.core.view import Move
from gridwright.exports.spreadsheet import csv_text
from gridwright.exports.subject import Subject

_STATES = ("open", "closed")
_HEADER = ("id", "name", "before", "after", "kind", "branch", "at", "steps")


def write_switches(subject: Subject) -> str:
    """One row for each switch, by its first step. One that trips and recloses ends as it began."""
    by_switch: dict[str, list[Move]] = {}
    for move in subject.moves():
        by_switch.setdefault(move.switch, []).append(move)
    rows = []
    for moves in by_switch.values():
        first, steps = moves[0], " ".join(str(move.step) for move in moves)
        states = _STATES[not first.closes], _STATES[moves[-1].closes]
        rows.append((first.switch, first.name, *states, first.kind, first.branch, first.at, steps))
    return csv_text(_HEADER, rows)
