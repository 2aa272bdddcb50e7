"""A PyPSA network in netCDF, as the sheets of its CSV export. pyfive reads it in pure Python."""

import io
import logging
import math
from typing import Any

import pyfive

from gridwright.core.errors import GridwrightError, TooLarge
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.isolation import isolated
from gridwright.grid.readers.sheets import MAX_CELLS, Exact, Sheet

_TABLES = (
    *("buses", "lines", "transformers", "links", "processes", "generators", "loads", "stores"),
    *("storage_units", "shunt_impedances", "line_types", "transformer_types"),
)
_CONVERT = "save it from PyPSA with `export_to_netcdf` or `export_to_csv_folder`"


def read_sheets(file: File) -> list[Sheet]:
    logging.getLogger("pyfive").setLevel(logging.WARNING)  # It logs each array that it opens.
    return isolated(lambda: _load(file), "the netCDF parser", file.name)


def _load(file: File) -> list[Sheet]:
    # pyfive looks its version up on disk for a log line, and this process can open no file.
    pyfive.h5d.version = lambda _: pyfive.__version__
    try:
        with pyfive.File(io.BytesIO(file.content)) as data:
            if "buses_i" not in data:
                raise fault(file.name, f"this HDF5 file is no PyPSA network in netCDF: {_CONVERT}")
            return _Reader(file, data).sheets()
    except (GridwrightError, MemoryError):
        raise
    except Exception as error:  # pyfive passes on whatever a damaged part makes it raise.
        raise fault(file.name, f"this netCDF cannot be read ({quote(error)}): {_CONVERT}") from None


class _Reader:
    def __init__(self, file: File, data: Any) -> None:
        self._file, self._data, self._cells = file, data, 0

    def sheets(self) -> list[Sheet]:
        keys, found = list(self._data), []
        for table in (table for table in _TABLES if f"{table}_i" in keys):
            own = [key.removeprefix(f"{table}_") for key in keys if key.startswith(f"{table}_")]
            plain = [name for name in own if name != "i" and not name.startswith("t_")]
            columns = [self._texts(f"{table}_{name}") for name in ("i", *plain)]
            found.append(self._sheet(table, ["name", *plain], *zip(*columns, strict=True)))
            for name in (name for name in own if name.startswith("t_") and f"{name}_i" in own):
                if name.endswith(("_set", "efficiency")):
                    key = f"{table}_{name}"
                    rows = ["", *self._texts(f"{key}_i")], ["0", *self._texts(key, first=True)]
                    found.append(self._sheet(f"{table}-{name[2:]}", *rows))
        return found

    def _sheet(self, title: str, *rows: Any) -> Sheet:
        numbered = [(number, list(row)) for number, row in enumerate(rows) if any(row)]
        return Sheet(title, f"{self._file.name}, {title}", numbered)

    def _texts(self, key: str, first: bool = False) -> list[str]:
        """Return a column, or the `first` row of a time series."""
        array = self._data[key]
        if len(array.shape) != 1 + first:
            message = f"{quote(key)} differs by scenario: export one scenario of the network"
            raise fault(self._file.name, message)
        self._cells += array.shape[-1]
        unpacked = math.prod(array.chunks or array.shape[-1:]) * array.dtype.itemsize
        if self._cells > MAX_CELLS or unpacked > 32 * MAX_CELLS:
            raise TooLarge(f"{self._file.name} has more than {MAX_CELLS:,} cells")
        return list(map(_text, (array[0, :] if first else array[:]).tolist()))


def _text(value: object) -> str:
    if isinstance(value, bytes | str):
        return (value.decode(errors="replace") if isinstance(value, bytes) else value).strip()
    return Exact(value)
