"""The rows of a table of switches, and the columns that say whether something is closed."""

from collections.abc import Callable

from gridwright.grid.readers.draft import Draft, Fields
from gridwright.grid.readers.files import quote
from gridwright.grid.readers.switching import switch_kind
from gridwright.grid.readers.table import Row, Table, label, simplify

_IS_CLOSED = {"closed": True, "normallyclosed": True, "open": False, "normallyopen": False}


def state(row: Row) -> Fields:
    """Read `closed` and `switchable`. The words `open` and `closed` hold in any of the columns."""
    columns = ("closed", "open", "switchable")
    words = {name: simplify(row.text(name)) for name in columns if name in row.table}
    stated = {name: _IS_CLOSED[word] for name, word in words.items() if word in _IS_CLOSED}
    closed = "closed" in stated or words.get("closed") == "nc" or row.flag("closed", True)
    opened = "open" not in stated and row.flag("open", False)
    fields = {"closed": closed and not opened and all(stated.values())}
    if row.given("switchable") or row.table.heading("switchable") not in ("", "switchable"):
        fields["switchable"] = "switchable" in stated or row.flag("switchable", False)
    return fields


def describe(draft: Draft, row: Row) -> Fields:
    """Return a switch's fields, but for its id and where it stands."""
    kind = switch_kind(row.text("kind"))
    if row.given("kind") and not kind:
        draft.warn("Switches of an unknown kind are `load_break`", quote(row.text("kind")))
    return {
        "name": row.text("name") or None,
        "kind": kind or "load_break",
        "closed": state(row)["closed"],
        "place": row.place,
        **{name: row.flag(name, False) for name in ("remote", "locked")},
    }


def equip(draft: Draft, branch: Fields, switch: Fields) -> None:
    """Put a switch on a branch, whose own word on `closed` and `switchable` wins."""
    own = {name: branch[name] for name in branch.get("stated", ())}
    draft.equip(branch, switch)
    branch.update(own)


def add_switches(draft: Draft, table: Table, find_bus: Callable[[Row, str], str]) -> None:
    table.require("the `branch` that each switch is on", "branch")
    branches = {branch["id"]: branch for branch in draft.branches}
    for branch in draft.branches:
        branch.setdefault("switchable", False)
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
