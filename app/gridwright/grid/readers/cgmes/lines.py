"""A line's impedance and phases, whether it has them itself or by its conductors."""

from statistics import fmean

from gridwright.grid.readers.cgmes.cim import Model, Thing


def ohms_and_siemens(model: Model, line: Thing) -> tuple[complex, complex] | None:
    """Return the positive-sequence impedance and charging, or None if the model has neither."""
    z, y = line.pair("r", "x"), line.pair("gch", "bch")
    kind = model.follow(line, "PerLengthImpedance")
    if z or not kind:
        return (z, y) if line.text("r") or line.text("x") else None
    if entries := model.referring("PhaseImpedanceData", "PhaseImpedance", kind):
        z, y = (_positive_sequence(entries, *parts) for parts in ("rx", "gb"))
        # A line of n phases carries a balanced load on n conductors instead of three.
        share = len(phases(model, line)) / 3
        z, y = z / share, y * share
    else:
        z, y = kind.pair("r", "x"), kind.pair("gch", "bch")
    length = line.number("length", 0)
    return (z * length, y * length) if z and length else None


def _positive_sequence(entries: list[Thing], real: str, imaginary: str) -> complex:
    """Return the mean of a phase matrix's diagonal, less the mean of its other entries."""
    total = 0j
    for sign, on_diagonal in ((1, True), (-1, False)):
        values = [e.pair(real, imaginary) for e in entries if _is_diagonal(e) == on_diagonal]
        if values:
            total += sign * complex(fmean(v.real for v in values), fmean(v.imag for v in values))
    return total


def _is_diagonal(entry: Thing) -> bool:
    if entry.text("row"):
        return entry.number("row") == entry.number("column")
    # Older models number the lower triangle row by row.
    return entry.number("sequenceNumber") in (1, 3, 6, 10)


def phases(model: Model, thing: Thing) -> str:
    conductors = model.referring("ACLineSegmentPhase", "ACLineSegment", thing)
    codes = [conductor.text("phase") for conductor in conductors]
    codes = codes or [terminal.text("phases") for terminal in model.terminals(thing)[:1]]
    named = "".join(code.rpartition(".")[2] for code in codes)
    return "".join(phase for phase in "abc" if phase.upper() in named) or "abc"
