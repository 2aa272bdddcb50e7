"""How near a plan comes to its limits, which stay broken, and which keep load dark."""

from collections.abc import Sequence

from gridwright.core.errors import name_some
from gridwright.core.view import Cell, Fact, Table, columns
from gridwright.domains.radial.schema import Breach, DarkArea, PartitionSolution, PowerFlowSummary

_UNITS = {"capacity": "MW", "rating": "MVA", "current": "MVA"}
_FLOW_FIGURES = ("min_voltage_pu", "max_voltage_pu", "max_loading_pct", "max_loading_branch")
_WHY_ALLOWED = {"dead_end": "no switching can relieve it", "tolerated": "broken before, tolerated"}


def unit_of(limit: str) -> str:
    return _UNITS.get(limit, "p.u.")


def flow_facts(flow: PowerFlowSummary | None, *, mean: bool = False) -> list[Fact]:
    if flow is None:
        return []
    if not flow.converged:
        return [Fact(label="Power flow", value="did not converge")]
    facts = [
        Fact(label="Mean losses" if mean else "Losses", value=flow.losses_kw, unit="kW"),
        Fact(label="Lowest voltage", value=flow.min_voltage_pu, unit="p.u."),
        Fact(label="Highest voltage", value=flow.max_voltage_pu, unit="p.u."),
        Fact(label="Highest loading", value=flow.max_loading_pct, unit="%"),
    ]
    return [fact for fact in facts if fact.value is not None]


def flow_columns(flows: Sequence[PowerFlowSummary | None]) -> dict[str, list[Cell]]:
    """Return the columns of a table in which each row may have a power flow."""
    figures = {name: [getattr(flow, name, None) for flow in flows] for name in _FLOW_FIGURES}
    return figures | {"power_flow": [_trouble(flow) for flow in flows]}


def _trouble(flow: PowerFlowSummary | None) -> str | None:
    if flow and not flow.converged:
        return "did not converge"
    return "controls did not settle" if flow and not flow.controls_settled else None


def limit_in_words(area: DarkArea) -> str:
    return area.message or " at ".join(filter(None, (area.limit.replace("_", " "), area.element)))


def limit_tables(solution: PartitionSolution) -> list[Table]:
    """Return the tables of `limited_by` and `breaches`, where they have rows."""
    tables = [_dark_areas(solution.limited_by), _breaches(solution.breaches)]
    return [table for table in tables if len(table)]


def _dark_areas(areas: Sequence[DarkArea]) -> Table:
    listed = columns(
        load_mw=[area.load_mw for area in areas],
        limited_by=[limit_in_words(area) for area in areas],
        buses=[name_some(area.buses) for area in areas],
    )
    return Table(title="What keeps load dark", columns=listed)


def _breaches(breaches: Sequence[Breach]) -> Table:
    listed = columns(
        element=[breach.element for breach in breaches],
        limit=[breach.limit.replace("_", " ") for breach in breaches],
        value=[breach.value for breach in breaches],
        allowed=[breach.allowed for breach in breaches],
        unit=[unit_of(breach.limit) for breach in breaches],
        why=[_WHY_ALLOWED[breach.reason] for breach in breaches],
    )
    return Table(title="Limits that stay broken", columns=listed)
