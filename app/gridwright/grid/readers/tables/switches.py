"""The rows of a table of switches, and the columns that say whether something is closed."""

import re
from collections.abc import Callable

from gridwright.core.notices import important
from gridwright.grid.readers.draft import Draft, Fields
from gridwright.grid.readers.files import quote
from gridwright.grid.readers.switching import switch_kind
from gridwright.grid.readers.table import Row, Table, label, simplify
from gridwright.grid.readers.tables.roles import switch_kind_of

_IS_CLOSED = {"closed": True, "normallyclosed": True, "open": False, "normallyopen": False}
# Normally closed and normally open. Outside the column `closed`, `no` is only the word.
_ABBREVIATED = {"nc": True, "no": False}
_IS_REMOTE = dict.fromkeys(("remote", "remotecontrolled", "scada", "automatic", "auto"), True)
_IS_REMOTE |= dict.fromkeys(("manual", "local"), False)


def find_state_column(draft: Draft, table: Table) -> None:
    """Tell the column of states by its words, whatever its heading. None may be lost quietly."""
    for at in table.unread():
        words = table.words(at)
        are_states = words <= {*_IS_CLOSED, *_ABBREVIATED} and bool(words - {"no"})
        says_open = are_states and not words.isdisjoint(("open", "normallyopen", "no"))
        if are_states and "closed" not in table:
            table.columns["closed"] = (at, 1.0)
        elif says_open or (not are_states and re.search("open|closed", table.simple[at])):
            message = "columns that may say what is open were not read; name one `closed` or `open`"
            draft.warn(important(f"{table.sheet.place}: {message}"), table.headings[at][:40])


def find_remote_column(table: Table) -> None:
    for at in table.unread():
        if (words := table.words(at)) and words <= _IS_REMOTE.keys():
            table.columns.setdefault("remote", (at, 1.0))


def state(row: Row) -> Fields:
    """Read `closed` and `switchable`. The words `open` and `closed` hold in any of the columns."""
    columns = ("closed", "open", "switchable")
    words = {name: simplify(row.text(name)) for name in columns if name in row.table}
    stated = {name: _IS_CLOSED[word] for name, word in words.items() if word in _IS_CLOSED}
    if (word := words.get("closed", "")) in _ABBREVIATED:
        stated["closed"] = _ABBREVIATED[word]
    closed = "closed" in stated or row.flag("closed", True)
    opened = "open" not in stated and row.flag("open", False)
    fields = {"closed": closed and not opened and all(stated.values())}
    if row.given("switchable") or row.table.heading("switchable") not in ("", "switchable"):
        fields["switchable"] = "switchable" in stated or row.flag("switchable", False)
    return fields


def describe(draft: Draft, row: Row) -> Fields:
    """Return a switch's fields, but for its id and where it stands."""
    kind, usual = switch_kind(row.text("kind")), switch_kind_of(row.table.sheet) or "load_break"
    if row.given("kind") and not kind:
        draft.warn(f"Switches of an unknown kind are `{usual}`", quote(row.text("kind")))
    control = simplify(row.text("remote"))
    return {
        "name": row.text("name") or None,
        "kind": kind or usual,
        "closed": state(row)["closed"],
        "place": row.place,
        "remote": _IS_REMOTE[control] if control in _IS_REMOTE else row.flag("remote", False),
        "locked": row.flag("locked", False),
    }


def equip(draft: Draft, branch: Fields, switch: Fields) -> None:
    """Put a switch on a branch, whose own word on `closed` and `switchable` wins."""
    own = {name: branch[name] for name in branch.get("stated", ())}
    draft.equip(branch, switch)
    branch.update(own)


def warn_of_bypassed(draft: Draft) -> None:
    """A switch with a line's two buses was probably meant to be on that line, not beside it."""
    lines = {frozenset((b["from"], b["to"])) for b in draft.branches if not b["switches"]}
    for branch in draft.branches:
        if branch["switches"] and frozenset((branch["from"], branch["to"])) in lines:
            message = "To put a switch on a branch, name it in a column `branch`. Beside one stand"
            draft.warn(important(message), branch["id"])


def add_switches(draft: Draft, table: Table, find_bus: Callable[[Row, str], str]) -> None:
    table.require("the `branch` that each switch is on", "branch")
    find_state_column(draft, table)
    find_remote_column(table)
    branches = {branch["id"]: branch for branch in draft.branches}
    for branch in draft.branches:
        branch.setdefault("switchable", False)
    if next(iter(table), None) is None:
        draft.warn(important("A table of switches has no rows, and makes no branch switchable"))
    seen = set()
    for number, row in enumerate(table):
        name = label(row.text("id")) or f"switch:{number}"
        if name in seen and "name" not in table.heading("id"):
            raise row.fault("id", f"repeats {quote(name)}")
        seen.add(name)
        if (on := row.label("branch")) not in branches:
            raise row.fault("branch", f"names the unknown branch {quote(on)}")
        at = label(row.text("at")) or None
        if at and at not in draft.buses:
            ends = {end: branches[on][end] for end in ("from", "to")} | {"both": None}
            word = at.lower() if row.given("at") else "both"
            at = ends[word] if word in ends else find_bus(row, "at")
        equip(draft, branches[on], describe(draft, row) | {"id": name, "at": at})
