"""What the schema cannot see: the faults of observability, and of `devices`."""

from gridwright.core.errors import Fault, InvalidInput, raise_faults
from gridwright.domains.observability.check import check_observability
from gridwright.problems.placement.schema import PlacementOptions


def check_placement(options: PlacementOptions) -> list[str]:
    """Raise `InvalidInput` with every fault of the options, or return the warnings."""
    faults = _device_faults(options)
    try:
        warnings = check_observability(options)
    except InvalidInput as error:
        raise InvalidInput([*error.faults, *faults]) from None
    raise_faults(faults)
    return warnings


def _device_faults(options: PlacementOptions) -> list[Fault]:
    if options.devices is None:
        return []
    buses, faults = options.grid.buses, []
    if options.bus_costs:
        message = "it cannot go with `devices`; give `devices.site_costs` instead"
        faults.append(Fault(("bus_costs",), message))
    known = set(buses.substation)
    for site in options.devices.site_costs:
        if site not in known:
            message = f"no substation `{site}` is in service"
            if (bus := options.grid.bus_index.get(site)) is not None:
                message += f"; bus `{site}` is in the substation `{buses.substation[bus]}`"
            faults.append(Fault(("devices", "site_costs", site), message))
    return faults
