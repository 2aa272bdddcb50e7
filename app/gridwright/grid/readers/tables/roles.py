"""Tells what each sheet lists, by its name or else by its columns."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from gridwright.grid.readers.files import fault
from gridwright.grid.readers.sheets import Sheet
from gridwright.grid.readers.table import Table, simplify
from gridwright.grid.readers.tables import layouts

# The words in a file's or sheet's name that tell what it lists.
_TITLES = {
    "line types": "linetypes",
    "transformer types": "transformertypes",
    "loads-p_set": "loadspset",
    "loads-q_set": "loadsqset",
    "links": "links link dcbranch dcline dclines hvdc converters processes",
    "transformers": "transformers transformer trafo trafos",
    "branches": "branches branch lines line edges",
    "switches": "switches switch",
    "breaker": "breakers",
    "recloser": "reclosers",
    "fuse": "fuses",
    "disconnector": "disconnectors isolators",
    "generators": "generators generator gens gen generation",
    "sources": "sources extgrid",
    "stores": "storageunits stores storage batteries",
    "shunts": "shuntimpedances shunts shunt",
    "buses": "buses bus busses nodes node busbars",
    "loads": "loads load demand demands",
}
_SWITCH_KINDS = ("breaker", "recloser", "fuse", "disconnector")
_ROLES = {title: role for role, titles in _TITLES.items() for title in titles.split()}
# PyPSA names a time series as in `generators-p_max_pu`.
_SERIES_TITLE = re.compile(r"[a-z_]+s-([pqsv]\d?(_\w+)?|mu_\w+|status|\w+_(cost|price))")
_SERIES_READ = (
    *(f"{name}-{power}_set" for name in ("loads", "generators") for power in "pq"),
    *(f"{name}-{power}_set" for name in ("storage_units", "stores") for power in "pq"),
    *("buses-v_mag_pu_set", "links-p_set", "links-efficiency"),
)


def sort_sheets(sheets: Sequence[Sheet]) -> dict[str, list[Sheet]]:
    """Return the sheets by role: one of `_TITLES`, a time series' name, or `other`."""
    found: dict[str, list[Sheet]] = defaultdict(list)
    for sheet in sheets:
        role = _role(sheet)
        parts = _split_switches(sheet) if role == "branches" and switch_kind_of(sheet) else None
        for part_role, part in parts or [(role, sheet)]:
            found[part_role].append(part)
    named_buses = bool(found["buses"])
    for sheet in found.pop("", []):
        generators = Table(sheet, layouts.GENERATORS)
        role = "other"
        if "bus" in generators and re.search("pmax|pnom", generators.heading("limit")):
            role = "generators"
        elif {"branch", "at"} <= Table(sheet, layouts.SWITCHES).columns.keys():
            role = "switches"
        elif not named_buses and "id" in Table(sheet, layouts.BUSES):
            role = "buses"
        found[role].append(sheet)
    if not named_buses and len(found["buses"]) > 1:
        places = " or ".join(sheet.place for sheet in found["buses"][:3])
        raise fault(places, "name the table that lists the buses `buses`")
    return found


def switch_kind_of(sheet: Sheet) -> str | None:
    """Return the default `kind` of a sheet that is named as one of switches."""
    role = _role_by_title(sheet)
    return role if role in _SWITCH_KINDS else "load_break" if role == "switches" else None


def _split_switches(sheet: Sheet) -> list[tuple[str, Sheet]]:
    """Part the switches that name their branch from those that only stand between two buses."""
    table = Table(sheet, layouts.SWITCHES)
    if "id" not in table:  # Then a column `branch` holds the switch's own id.
        return []
    rows = list(table)
    mounted = {row.line for row in rows if row.given("branch")}
    apart = {row.line for row in rows} - mounted
    return [
        (role, replace(sheet, rows=[row for row in sheet.rows if row[0] not in others]))
        for role, own, others in (("switches", mounted, apart), ("branches", apart, mounted))
        if own
    ]


def _role(sheet: Sheet) -> str:
    if _is_series(sheet):
        return sheet.title if sheet.title in _SERIES_READ else "other"
    role = _role_by_title(sheet)
    if role.endswith(("types", "_set")):
        return role
    as_branches = Table(sheet, layouts.BRANCHES)
    if "from" in as_branches and "to" in as_branches:
        return role if role in ("links", "transformers") else "branches"
    if role == "stores" and "bus" not in Table(sheet, layouts.GENERATORS):
        return "other"
    if role in _SWITCH_KINDS:
        return "switches" if "branch" in Table(sheet, layouts.SWITCHES) else "other"
    return role


def _is_series(sheet: Sheet) -> bool:
    """A time series has a column for each element, after one for the snapshot."""
    first, *others = map(simplify, sheet.rows[0][1])
    timed = first in ("", "snapshot", "period") and {"name", "id", "bus"}.isdisjoint(others)
    named = sheet.title in _SERIES_READ or _SERIES_TITLE.fullmatch(sheet.title[:200])
    return bool(named or (timed and re.fullmatch(r"[a-z_]+s-[a-z_]+\d?", sheet.title[:200])))


def _role_by_title(sheet: Sheet) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", sheet.title[-200:]).lower()
    words = re.findall(r"[a-z]+", spaced)
    # The last word tells: `14bus_loads` lists loads.
    phrases = (
        "".join(words[start:end])
        for end in range(len(words), 0, -1)
        for start in range(max(end - 3, 0), end)
    )
    return next(filter(None, map(_ROLES.get, phrases)), "")
