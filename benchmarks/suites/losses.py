"""The least losses of the published reconfiguration feeders. The figures are in kW."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.case import Case, reference_cases


def cases(folder: Path | None) -> Iterator[Case]:
    yield Case("partition", "feeder33", partial(dict, grid="feeder33", prefer="losses"))
    for case in reference_cases(folder, "losses"):
        yield Case("partition", case.name, partial(dict, case.build(), prefer="losses"))
