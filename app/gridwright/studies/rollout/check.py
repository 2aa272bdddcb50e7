"""What the schema cannot see: the placement's faults, and unknown buses in `weights`."""

from gridwright.core.errors import Fault, InvalidInput, name_some, raise_faults
from gridwright.problems.placement.check import check_placement
from gridwright.studies.rollout.schema import RolloutInstance


def check(instance: RolloutInstance) -> list[str]:
    """Raise `InvalidInput` with every fault of the instance, or return the warnings."""
    faults = [
        Fault(("weights", bus), f"no bus `{bus}` is in service")
        for bus in instance.weights
        if bus not in instance.grid.bus_index
    ]
    try:
        warnings = check_placement(instance)
    except InvalidInput as error:
        raise InvalidInput([*error.faults, *faults]) from None
    raise_faults(faults)
    asked = set(instance.weights if instance.observe is None else instance.observe)
    if idle := [bus for bus in instance.weights if bus not in asked]:
        warnings.append(
            f"Buses outside `observe` count nothing, whatever their weight: {name_some(idle)}"
        )
    kv, index = instance.grid.buses.base_kv, instance.grid.bus_index
    if low := [bus for bus in instance.weights if 0 < kv[index[bus]] < (instance.min_kv or 0)]:
        warnings.append(
            f"Buses below `min_kv` count nothing, whatever their weight: {name_some(low)}"
        )
    return warnings
