"""Candidate and existing links of a communication network, from a table."""

import re
from collections.abc import Collection
from typing import Any

from gridwright.core.schema import LARGEST
from gridwright.grid.readers.checks import is_label
from gridwright.grid.readers.files import quote
from gridwright.grid.readers.sheets import Sheet
from gridwright.grid.readers.table import Layout, Row, Table, label, names, simplify

LINKS: Layout = {
    "from": names("from fromsite fromid sitea site1 aend source start"),
    "to": names("to tosite toid siteb site2 bend zend target end"),
    "id": names("id linkid link circuitid name"),
    "cost": names("cost price"),
    "delay": names("delay latency", {"": 1.0, "ms": 1.0}),
    "existing": names("existing exists isexisting built"),
    "status": names("status"),
    "groups": names("riskgroups riskgroup srlg srlgs sharedriskgroups sharedrisk risks risk"),
}
# A workbook's other sheets with two ends may well be power lines.
_TITLE = re.compile("link|fibre|fiber|candidate")


def link_table(sheet: Sheet, *, alone: bool) -> Table | None:
    """Return the sheet as links, if it has their ends and is `alone` or has such a title."""
    table = Table(sheet, LINKS)
    titled = alone or _TITLE.search(simplify(sheet.title))
    return table if titled and "from" in table and "to" in table else None


def read(tables: list[Table], sites: Collection[str] | None) -> tuple[dict[str, Any], list[str]]:
    """Return `links`; or `existing_links`, if the tables only say which pairs are joined."""
    links = [_link(row, sites) for table in tables for row in table]
    warnings = [warning for table in tables for warning in table.warnings()]
    if not links:
        return {}, warnings
    pairs = {frozenset((link["from"], link["to"])) for link in links}
    bare = all(
        link.get("existing") and not link.keys() & {"delay", "risk_groups"} for link in links
    )
    if sites is not None and bare and len(pairs) == len(links):
        existing = [{"from": link["from"], "to": link["to"]} for link in links]
        note = "Every listed link is there already, so every other pair of sites stays a candidate"
        return {"existing_links": existing}, [note, *warnings]
    return {"links": links}, warnings


def _link(row: Row, sites: Collection[str] | None) -> dict[str, Any]:
    link: dict[str, Any] = {end: row.label(end) for end in ("from", "to")}
    link |= {"id": row.label("id")} if row.given("id") else {}
    for name, text in link.items():
        if not is_label(text):
            raise row.fault(name, f"is {quote(text)}, which is too long")
        if name != "id" and sites is not None and text not in sites:
            raise row.fault(name, f"is {quote(text)}, which is no site")
    for name in filter(row.given, ("cost", "delay")):
        link[name] = row.number(name)
        if not 0 <= link[name] <= LARGEST:
            raise row.fault(name, "is negative or too large")
    by_name = "existing" in (simplify(row.text("status")), simplify(row.table.sheet.title)[:8])
    if row.flag("existing", by_name):
        link["existing"] = True
    if row.given("groups"):
        groups = (label(group.strip()) for group in re.split("[;,|\n]", row.text("groups")))
        link["risk_groups"] = list(dict.fromkeys(filter(None, groups)))
        if not all(map(is_label, link["risk_groups"])):
            raise row.fault("groups", "has a name that is too long")
    return link
