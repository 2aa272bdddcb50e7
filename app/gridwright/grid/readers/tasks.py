"""Tasks to schedule, from CSV or Excel."""

import re
from collections.abc import Container, Iterator
from typing import Any

from gridwright.core.schema import LARGEST
from gridwright.grid.readers.checks import is_label, listed
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.sheets import read_sheets
from gridwright.grid.readers.table import Layout, Row, Table, label, names

# The schedule has no unit of time, so the durations stay as they are.
_TIMES = dict.fromkeys(("", "s", "ms", "us", "sec", "seconds", "min", "minutes", "h", "hours"), 1.0)
TASKS: Layout = {
    "id": names("id taskid jobid task job pmu bus name taskname"),
    "duration": names("duration processingtime transmissiontime time length p", _TIMES),
    "weight": names("weight w priority importance"),
    "after": names("predecessors predecessor after dependson dependencies prerequisites requires")
    | names("precedences preds follows"),
    "before": names("successors successor before precedes"),
}
PAIRS: Layout = {
    "first": names("before predecessor from first"),
    "second": names("after successor to second then"),
}


def read(file: File) -> tuple[dict[str, Any], list[str]]:
    tables = [Table(sheet, TASKS) for sheet in read_sheets(file)]
    table = max(tables, key=lambda table: ("duration" in table, "id" in table, len(table.columns)))
    table.require("the task's `id`", "id")
    table.require("the `duration`", "duration")
    tasks = _tasks(table)
    pairs = [pair for row in table for pair in _pairs_in_row(row, tasks)]
    warnings = table.warnings()
    unweighted = (row.label("id") for row in table if not row.given("weight"))
    warnings += listed("Tasks with no weight have a weight of 1", unweighted)
    for other in (Table(each.sheet, PAIRS) for each in tables if each is not table):
        if len(other.columns) < len(PAIRS):
            warnings.append(f"{other.sheet.place} has no `before` and `after`, and was not read")
            continue
        for row in other:
            firsts, seconds = _named(row, "first", tasks), _named(row, "second", tasks)
            if not firsts or not seconds or min(len(firsts), len(seconds)) > 1:
                raise fault(row.place, "a precedence needs one task before and one after")
            pairs += [(first, second) for first in firsts for second in seconds]
        warnings += other.warnings()
    precedences = [list(pair) for pair in dict.fromkeys(pairs)]
    return {"tasks": list(tasks.values()), "precedences": precedences}, warnings


def _tasks(table: Table) -> dict[str, dict[str, Any]]:
    tasks: dict[str, dict[str, Any]] = {}
    for row in table:
        task = row.label("id")
        if task in tasks or not is_label(task):
            raise row.fault("id", f"is {quote(task)}, which is repeated or too long")
        amounts = {"duration": row.number("duration"), "weight": row.number("weight", 1.0)}
        for name, amount in amounts.items():
            if not 0 <= amount <= LARGEST:
                raise row.fault(name, f"must be finite and not negative, not {amount:g}")
        tasks[task] = {"id": task, **amounts}
    if not tasks:
        raise fault(table.place, "there are no tasks")
    return tasks


def _pairs_in_row(row: Row, tasks: Container[str]) -> Iterator[tuple[str, str]]:
    task = row.label("id")
    yield from ((earlier, task) for earlier in _named(row, "after", tasks))
    yield from ((task, later) for later in _named(row, "before", tasks))


def _named(row: Row, column: str, tasks: Container[str]) -> list[str]:
    """Return the tasks in a cell. They may be set apart by commas, semicolons, bars or blanks."""
    text = label(row.text(column))
    if text in tasks:
        return [text]
    if not row.given(column):
        return []
    parts = [label(part.strip(" '\"")) for part in re.split(r"[,;|\n]", text.strip("[]"))]
    found = [task for part in parts for task in ([part] if part in tasks else part.split())]
    for task in found:
        if task not in tasks:
            raise row.fault(column, f"names the unknown task {quote(task)}")
    return found
