"""Grid formats that are not read: how to tell each, and how a user converts it."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from gridwright.grid.readers.files import File, fault

# pypowsybl's CGMES export marks no slack, and it writes a network from RAWX only as RAWX.
_POWSYBL = "convert it with the Python package pypowsybl: `pypowsybl.network.load('{name}')"
_TO_RAW = _POWSYBL + ".save('grid.raw', 'PSS/E')`"
_TO_MAT = _POWSYBL + ".save('grid.mat', 'MATPOWER')`"
_PANDAPOWER = (
    "if you trust the file, save it again with a current pandapower: "
    "`pandapower.to_json(pandapower.{load}('{{name}}'), 'new.json')`"
)
_DITTO = (
    "convert it to OpenDSS with NREL's DiTTo: "
    "`ditto-cli convert --from gridlabd --to opendss --input {name} --output FOLDER`, "
    "and give its `New Circuit` the source's `bus1` and `basekv` if they are missing"
)


class Foreign(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    sign: str | None
    """A pattern for the start of the text, which outweighs any other format's."""
    advice: str


_FORMATS = (
    Foreign("UCTE-DEF", (".uct", ".ucte"), r"\A\s*+##C \d{4}\.\d\d\.\d\d", _TO_RAW),
    Foreign(
        "PowSyBl's IIDM (XIIDM)",
        (".xiidm", ".iidm", ".jiidm", ".biidm"),
        r'\A\s*+(<(?s:.{0,500}?)/schema/iidm/|\{(?s:.{0,9000}?)"forecastDistance" ?:)',
        _TO_RAW,
    ),
    Foreign(
        "PSS/E RAWX",
        (".rawx",),
        r'\A\s*+\{(?s:.{0,2000}?)"network"\s*+:\s*+\{\s*+"caseid"',
        f"save the case as RAW in PSS/E, or {_TO_MAT}",
    ),
    Foreign("GridLAB-D", (".glm",), r"(?m)^module powerflow\s*+[;{]", _DITTO),
    Foreign("a pandapower pickle", (".p",), None, _PANDAPOWER.format(load="from_pickle")),
    Foreign("a PSS/E saved case", (".sav",), None, "save the case as RAW in PSS/E"),
    Foreign("PowerFactory", (".pfd", ".dgs"), None, "export CGMES or PSS/E RAW from it"),
    Foreign("PowerWorld", (".pwb",), None, "save the case as PSS/E RAW in it"),
    Foreign("PSLF", (".epc",), None, "export the case as PSS/E RAW"),
)
_PANDAPOWER_1 = Foreign("pandapower 1", (), None, _PANDAPOWER.format(load="from_json"))


def foreign_format(file: File) -> Foreign | None:
    for known in _FORMATS:
        if file.suffix in known.suffixes or (known.sign and re.search(known.sign, file.head)):
            return known
    # Only pandapower 1 gives its loads in kW. Its tables may be JSON within JSON's strings.
    is_json = file.head.lstrip().startswith("{")
    if is_json and b'"ext_grid' in file.content and b'"p_kw' in file.content:
        return None if b'"p_mw' in file.content else _PANDAPOWER_1
    return None


def refuse_foreign(files: Iterable[File]) -> None:
    """Raise for the first file whose format is known and not read."""
    for file in files:
        if known := foreign_format(file):
            advice = known.advice.format(name=file.path.name)
            raise fault(file.name, f"this is {known.name}, which is not read; {advice}") from None
