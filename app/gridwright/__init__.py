"""Checked plans, with proofs, for power-network planning."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridwright.core.errors import GridwrightError as GridwrightError
    from gridwright.core.errors import InvalidInput as InvalidInput
    from gridwright.core.errors import SolverFault as SolverFault
    from gridwright.core.errors import TooLarge as TooLarge
    from gridwright.core.result import Result as Result
    from gridwright.core.result import Verdict as Verdict
    from gridwright.grid.model import Grid as Grid
    from gridwright.grid.readers import read_grid as read_grid
    from gridwright.library import export as export
    from gridwright.library import read_table as read_table
    from gridwright.library import solve as solve
    from gridwright.library import verify as verify

# Loaded on use, so that importing one module of the package does not import them all.
_HOMES = {
    **dict.fromkeys(("GridwrightError", "InvalidInput", "SolverFault", "TooLarge"), "core.errors"),
    **dict.fromkeys(("Result", "Verdict"), "core.result"),
    **dict.fromkeys(("export", "read_table", "solve", "verify"), "library"),
    "Grid": "grid.model",
    "read_grid": "grid.readers",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridwright' has no attribute '{name}'")
    return getattr(import_module(f"gridwright.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
