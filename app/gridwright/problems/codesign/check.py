"""What the schema cannot see: unknown and repeated ids, and missing lengths."""

from collections.abc import Callable

from gridwright.core.errors import Fault, InvalidInput, raise_faults
from gridwright.domains.observability.check import check_observability
from gridwright.problems.codesign.schema import CodesignInstance


def check_codesign(instance: CodesignInstance) -> list[str]:
    """Raise `InvalidInput` with every fault of the instance, or return the warnings."""
    steps: tuple[Callable[[CodesignInstance], list[str]], ...] = (
        check_observability,
        _check_fibre,
        lambda given: given.lengths()[1],
    )
    faults, warnings = [], []
    for step in steps:
        try:
            warnings += step(instance)
        except InvalidInput as error:
            faults += error.faults
    raise_faults(faults)
    return warnings


def _check_fibre(instance: CodesignInstance) -> list[str]:
    grid, centre, faults = instance.grid, instance.control_centre, []
    if centre is not None and centre not in grid.bus_index:
        faults.append(Fault(("control_centre",), f"no bus `{centre}` is in service"))
    if instance.costs.site and not instance.by_substation:
        faults.append(Fault(("costs", "site"), "it prices a substation, so set `by_substation`"))
    first: dict[str, int] = {}
    for row, branch in enumerate(instance.existing_fibre):
        if branch not in grid.branch_index:
            faults.append(Fault(("existing_fibre", row), f"no branch `{branch}` is in service"))
        elif first.setdefault(branch, row) != row:
            faults.append(Fault(("existing_fibre", row), f"repeats entry {first[branch]}"))
    raise_faults(faults)
    return []
