"""Sites for a communication network, with their links, from CSV, Excel or GeoJSON."""

import re
from typing import Any

from gridwright.core.schema import LARGEST
from gridwright.grid.readers import json_text, links
from gridwright.grid.readers.checks import LONGEST_ID, is_label, listed
from gridwright.grid.readers.files import File, fault, printable, quote
from gridwright.grid.readers.sheets import Exact, Sheet, read_sheets
from gridwright.grid.readers.table import Layout, Row, Table, names, simplify
from gridwright.grid.readers.tables.layouts import POSITION

SITES: Layout = {
    "id": names("id siteid subid substationid stationid busid nodeid site substation station bus")
    | names("node name sitename subname substationname objectid fid"),
    "name": names("name sitename subname substationname stationname label"),
    "pmu": names("pmu haspmu ispmu pmusite"),
    "centre": names("controlcentre controlcenter iscontrolcentre iscontrolcenter centre center cc"),
    "backup": names("backupcentre backupcenter backupcontrolcentre backupcontrolcenter"),
    "role": names("role type kind sitetype"),
    **POSITION,
}
_CENTRE_ROLES = ("controlcentre", "controlcenter", "centre", "center", "cc")
_BACKUP_ROLES = {"backup", *(f"backup{role}" for role in _CENTRE_ROLES)}


def read(file: File) -> tuple[dict[str, Any], list[str]]:
    if file.suffix in (".geojson", ".json") or file.head.lstrip().startswith("{"):
        return _read_table(*_from_geojson(file))
    return read_together([file])


def read_together(files: list[File]) -> tuple[dict[str, Any], list[str]]:
    """Read the sheets of some files: one of sites, and any of links."""
    sheets = [sheet for file in files for sheet in read_sheets(file)]
    as_links = [links.link_table(sheet, alone=len(sheets) == 1) for sheet in sheets]
    listing = [table for table in as_links if table is not None]
    tables = [Table(sheet, SITES) for sheet, own in zip(sheets, as_links, strict=True) if not own]
    if not tables:
        return _from_links(listing)
    best = max(tables, key=lambda table: ("lat" in table or "x" in table, len(table.columns)))
    others = [table.sheet.title for table in tables if table is not best]
    if others and len(files) > 1:
        raise fault(
            files[0].name, "the archive must hold one file, or one of sites and one of links"
        )
    instance, warnings = _read_table(best, listed("Sheets that were not read", others))
    found, notes = links.read(listing, {site["id"] for site in instance["sites"]})
    return instance | found, warnings + notes


def _from_links(tables: list[Table]) -> tuple[dict[str, Any], list[str]]:
    found, warnings = links.read(tables, None)
    if not found:
        raise fault(tables[0].place, "there are no links")
    ends = dict.fromkeys(link[end] for link in found["links"] for end in ("from", "to"))
    instance = {"sites": [{"id": site, "pmu": True} for site in ends], "control_centres": []}
    note = "The sites are the links' ends, each with a PMU: add one to `control_centres`"
    return instance | found, [note, *warnings]


def _read_table(table: Table, warnings: list[str]) -> tuple[dict[str, Any], list[str]]:
    axes = ("lat", "lon") if "lat" in table or "lon" in table else ("x", "y")
    table.require("the position (`lat` and `lon`, or `x` and `y`)", *axes)
    rows = list(table)
    if not rows:
        raise fault(table.place, "there are no sites")
    # A column of ticks leaves the others blank; so does a column of roles that names the PMUs.
    ticked = any(row.flag("pmu", False) for row in rows)
    by_role = "pmu" not in table and any(simplify(row.text("role")) == "pmu" for row in rows)
    sites: dict[str, dict[str, Any]] = {}
    centres, backups = list[str](), list[str]()
    for position, row in enumerate(rows):
        site = row.label("id") if "id" in table else str(position)
        if site in sites or not is_label(site):
            raise row.fault("id", f"is {quote(site)}, which is repeated or too long")
        role = simplify(row.text("role"))
        backup = row.flag("backup", False) or role in _BACKUP_ROLES
        centre = backup or row.flag("centre", False) or role in _CENTRE_ROLES
        pmu = role == "pmu" if by_role else row.flag("pmu", not ticked and not centre)
        sites[site] = {"id": site, **{axis: _coordinate(row, axis) for axis in axes}, "pmu": pmu}
        if name := row.text("name"):
            sites[site]["name"] = printable(name[:LONGEST_ID])
        if centre:
            (backups if backup else centres).append(site)
    for applies, message in (
        ("id" not in table, "No column gives an id, so the sites are numbered from 0"),
        (
            "x" in axes and table.columns["x"][1] == 1,
            "`x` and `y` are read as km in a plane; name degrees `lat` and `lon`",
        ),
        ("x" in axes and table.heading("x") == "easting", "Eastings and northings are read as m"),
        (
            "pmu" not in table and not by_role,
            "No column marks the PMUs, so each site but a centre has one",
        ),
        (not centres, "The file marks no control centre, so `control_centres` must name one"),
    ):
        warnings += [message] if applies else []
    if ticked:
        blank = (site for site, row in zip(sites, rows, strict=True) if not row.given("pmu"))
        warnings += listed("Sites with a blank `pmu` have no PMU", blank)
    instance: dict[str, Any] = {"sites": list(sites.values()), "control_centres": centres + backups}
    return instance | ({"reach": "each"} if backups else {}), warnings + table.warnings()


def _coordinate(row: Row, axis: str) -> float:
    value = row.number(axis) if axis in ("x", "y") else row.degrees(axis)
    if abs(value) > LARGEST:
        raise row.fault(axis, "is too large")
    return value


class _Features(Sheet):
    def at(self, line: int) -> str:
        return f"{self.place}, feature {line}" if line else self.place


def _from_geojson(file: File) -> tuple[Table, list[str]]:
    """Lay the points out as a table, so that properties are read as columns are."""
    data = json_text.load(file)
    features = data.get("features", [data]) if isinstance(data, dict) else None
    if not isinstance(features, list) or data.get("type") not in ("FeatureCollection", "Feature"):
        raise fault(file.name, "this is not a GeoJSON feature collection")
    if data.get("crs") and not re.search(r"CRS:?84|4326|4269|4258", str(data["crs"])):
        raise fault(file.name, "`crs` is not WGS 84: export the layer in EPSG:4326")
    points: dict[int, dict[str, object]] = {}
    for number, feature in enumerate(features, 1):
        match feature:
            case {"geometry": {"type": "Point", "coordinates": [lon, lat, *_]}} | {
                "geometry": {"type": "MultiPoint", "coordinates": [[lon, lat, *_]]}
            }:
                points[number] = _properties(feature) | {"lat": lat, "lon": lon}
            case {"geometry": {"type": "Point"}}:
                raise fault(f"{file.name}, feature {number}", "a point needs two coordinates")
    if not points:
        raise fault(file.name, "no feature is a point")
    known = {heading for column in SITES.values() for heading in column}
    headings = list({key: None for point in points.values() for key in point if key in known})
    rows = [(n, [_cell(point.get(key)) for key in headings]) for n, point in points.items()]
    skipped = (number for number in range(1, len(features) + 1) if number not in points)
    table = Table(_Features(file.path.stem, file.name, [(0, headings), *rows]), SITES)
    return table, listed("Features that are not points were left out", skipped)


def _properties(feature: Any) -> dict[str, object]:
    given = feature.get("properties")
    found = (
        {simplify(key): value for key, value in given.items()} if isinstance(given, dict) else {}
    )
    return {"id": feature["id"]} | found if feature.get("id") is not None else found


def _cell(value: object) -> str:
    if value is None:
        return ""
    return Exact(value) if isinstance(value, float) else str(value).strip()
