"""Tells a file's format from its content and its name, and calls that format's reader."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from gridwright.core.errors import InvalidInput, name_some
from gridwright.grid.model import Grid
from gridwright.grid.readers.checks import listed
from gridwright.grid.readers.files import Fetch, File, fault
from gridwright.grid.readers.foreign import foreign_format, refuse_foreign
from gridwright.grid.readers.sheets import Sheet, read_sheets

_SIGNS = {
    "JSON": r"\A\s*+\{",
    "CGMES": r"\A\s*+<(?s:.*?)rdf-syntax-ns",
    "MATPOWER": r"^[ \t]*+(function\b.*=|\w++\.(baseMVA|bus)[ \t]*+=)",
    "PSS/E": r"\A(?>\s*+@!.*+)*+\s*+[01][ \t,]++\d++\.\d*+[ \t,]++([23]\d\b|/ *+PSS)",
    "OpenDSS": r"(?i)^[ \t]*+(new[ \t]++\"?(object[ \t]*=[ \t]*)?[a-z]++\.\S|redirect \S)",
}
_SUFFIXES = {
    ".json": "JSON",
    ".m": "MATPOWER",
    ".mat": "MATPOWER",
    ".raw": "PSS/E",
    ".dss": "OpenDSS",
    **dict.fromkeys((".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods"), "tables"),
}
_KNOWN = "MATPOWER .m or .mat, PSS/E .raw, pandapower, PyPSA, CGMES, OpenDSS, CSV or Excel"
# PyPSA writes these beside its tables.
_SIDE_FILES = ("meta.json", "crs.json")
_HDF5 = b"\x89HDF\r\n\x1a\n"


def format_of(file: File) -> str | None:
    if file.is_zip or file.content.startswith(_HDF5):
        return "tables"
    if file.path.name in _SIDE_FILES or file.suffix in (".md", ".pdf", ".html"):
        return None
    if foreign_format(file):
        return None
    if file.is_mat:
        return "MATPOWER"
    by_name = _SUFFIXES.get(file.suffix)
    for name, sign in _SIGNS.items():
        # A table's cells may hold any text.
        if (by_name != "tables" or sign.startswith(r"\A")) and re.search(sign, file.head, re.M):
            return name
    if by_name is None and file.suffix in ("", ".txt", ".dat") and "\0" not in file.head:
        lines = file.head.split("\n", 20)[:20]
        return "tables" if sum(bool(re.search("[,;\t|]", line)) for line in lines) > 1 else None
    return by_name


def read_files(files: Sequence[File], fetch: Fetch | None, master: str | None) -> Grid:
    if not files:
        raise InvalidInput("no file was given, or the folder or archive is empty")
    found: dict[str | None, list[File]] = defaultdict(list)
    for file in files:
        found[format_of(file)].append(file)
    known = [kind for kind in found if kind]
    # Tables beside a file of another format are its coordinates or its time series.
    kinds = [kind for kind in known if kind != "tables"] or known
    if not kinds:
        refuse_foreign(files)
        reason = "this is none of the formats that are read" if files[0].content else "it is empty"
        raise fault(files[0].at(1), f"{reason}; give {_KNOWN}")
    kind, chosen = kinds[0], found[kinds[0]]
    if len(kinds) > 1 or (len(chosen) > 1 and kind in ("JSON", "MATPOWER", "PSS/E")):
        names = name_some((file.name for kind in kinds for file in found[kind]), 5)
        raise InvalidInput(f"give one grid at a time: {names}")
    if kind == "OpenDSS":
        from gridwright.grid.readers.opendss import reader

        return reader.read(chosen, files, fetch, master or "")
    if master:
        raise InvalidInput(f"names an OpenDSS script, and these files are {kind}", ("master",))
    try:
        grid = _read(kind, chosen)
    except InvalidInput:
        if kind == "tables":  # They may be the time series of a grid in another format.
            refuse_foreign(found[None])
        raise
    used = set(chosen)
    ignored = listed("Files that were not read", (file.name for file in files if file not in used))
    return replace(grid, warnings=(*grid.warnings, *ignored))


def _read(kind: str, files: list[File]) -> Grid:
    if kind == "MATPOWER":
        from gridwright.grid.readers.matpower import reader as matpower

        return matpower.read(files[0])
    if kind == "PSS/E":
        from gridwright.grid.readers.psse import reader as psse

        return psse.read(files[0])
    if kind == "CGMES":
        from gridwright.grid.readers.cgmes import reader

        return reader.read(files)
    return _read_tables(files) if kind == "tables" else _read_json(files[0])


def _read_tables(files: list[File]) -> Grid:
    from gridwright.grid.readers.pandapower import frames
    from gridwright.grid.readers.pandapower import reader as pandapower
    from gridwright.grid.readers.tables import reader

    sheets = [sheet for file in files for sheet in _sheets(file)]
    if frames.are_tables(sheets):
        return pandapower.read(frames.from_sheets(files[0], sheets))
    return reader.read(files[0], sheets)


def _sheets(file: File) -> list[Sheet]:
    if file.content.startswith(_HDF5):
        from gridwright.grid.readers.tables import netcdf

        return netcdf.read_sheets(file)
    return read_sheets(file)


def _read_json(file: File) -> Grid:
    from gridwright.grid.readers import json_text
    from gridwright.grid.readers.pandapower import frames, reader

    data = json_text.load(file)
    if frames.is_network(data):
        return reader.read(frames.from_json(file, data))
    return json_text.read_inline(file, data)
