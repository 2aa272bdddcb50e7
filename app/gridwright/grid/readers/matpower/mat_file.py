"""A MATPOWER case in a `.mat` file: one structure, or the tables as variables of their own."""

import codecs
import io
import warnings
from typing import Any

import numpy as np
import scipy.sparse  # noqa: F401 - `loadmat` imports it on use, which its process cannot.
from scipy.io import loadmat

from gridwright.grid.model import Floats
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.isolation import isolated
from gridwright.grid.readers.matpower.statements import FIELDS

_SAVE_AGAIN = "load it in MATLAB or Octave, and write it with `save('case.mat', 'mpc', '-v7')`"


class SavedCase:
    """The tables of a saved case. A place in it is a table's row."""

    def __init__(self, file: File) -> None:
        self.file, self.end = file, file.name
        for encoding in ("latin1", "utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"):
            codecs.lookup(encoding)
        self._tables, self.bus_names = isolated(self._load, "the .mat parser", file.name)

    def table(self, field: str) -> Floats | None:
        return self._tables.get(field)

    def place(self, field: str, row: int | None = None) -> str:
        return f"{self.file.name}, {field}" + ("" if row is None else f" row {row + 1}")

    def _load(self) -> tuple[dict[str, Floats], list[str]]:
        case, tables = self._find_case(), {}
        for field in case.keys() & FIELDS:
            table = np.asarray(case[field])
            if table.ndim != 2 or table.dtype.kind not in "biufc" or np.imag(table).any():
                raise fault(self.place(field), "this must be a matrix of real numbers")
            tables[field] = table.real.astype(float)
        cells = np.ravel(case.get("bus_name", ()))
        return tables, ["".join(map(str, np.ravel(cell))).strip() for cell in cells]

    def _find_case(self) -> dict[str, Any]:
        try:
            with warnings.catch_warnings(action="ignore"):
                variables: dict[str, Any] = loadmat(io.BytesIO(self.file.content))
        except MemoryError:
            raise
        except Exception as error:  # SciPy has no one class for a damaged file.
            reason = "version 7.3 is not read" if "7.3" in str(error) else quote(error)
            raise fault(self.file.name, f"{reason}; {_SAVE_AGAIN}") from None
        cases = {
            name: {field: value.flat[0][field] for field in value.dtype.names}
            for name, value in variables.items()
            if isinstance(value, np.ndarray) and value.size == 1
            if "bus" in (value.dtype.names or ())
        }
        if len(cases) > 1 and "mpc" not in cases:
            raise fault(self.file.name, f"it holds {len(cases)} cases: name one of them `mpc`")
        return cases.get("mpc") or next(iter(cases.values()), variables)
