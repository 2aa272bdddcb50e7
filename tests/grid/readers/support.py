"""Small invented input files, and ways to change and to look at them."""

import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

from gridwright.core.errors import InvalidInput
from gridwright.grid.build import grid_from_json, grid_to_json
from gridwright.grid.readers import read_grid_files

SAMPLES = Path(__file__).parent / "samples"


def sample(name, *changes):
    """Return a sample's name and content, after replacing each old text by the new one after it."""
    text = (SAMPLES / name).read_text(encoding="utf-8")
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return name, text.encode()


def encoded(files):
    return [(name, data.encode() if isinstance(data, str) else data) for name, data in files]


class Reading:
    """The grid of some files, in its JSON form and by id. That form must be valid."""

    def __init__(self, *files):
        self.grid = read_grid_files(encoded(files))
        self.json = grid_to_json(self.grid)
        assert grid_to_json(grid_from_json(self.json)) == self.json
        self.buses = {bus["id"]: bus for bus in self.json["buses"]}
        self.branches = {branch["id"]: branch for branch in self.json["branches"]}
        self.switches = {switch["id"]: switch for switch in self.json.get("switches", ())}
        self.warnings = "\n".join(self.grid.warnings)

    def buses_with(self, flag):
        return {name for name, bus in self.buses.items() if bus[flag] and bus["in_service"]}


def has(row, **expected):
    """Assert some fields of a bus or a branch. `start` and `end` stand for `from` and `to`."""
    for name, value in expected.items():
        found = row.get({"start": "from", "end": "to"}.get(name, name))
        close = pytest.approx(value, rel=1e-4) if type(value) in (int, float) else value
        assert found == close, f"{name} is {found}, not {value}"


def refusal(*files):
    """Return the message for files that a reader refuses on purpose."""
    with pytest.raises(InvalidInput) as caught:
        read_grid_files(encoded(files))
    assert caught.value.__cause__ is None
    return str(caught.value)


def archive(*files, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as zipped:
        for name, content in files:
            zipped.writestr(zipfile.ZipInfo(name), content, method)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
