"""A script that carries a switching order out in the user's own OpenDSS model."""

from collections.abc import Iterator
from itertools import groupby

from gridwright.core.errors import InvalidInput
from gridwright.core.view import Move
from gridwright.exports import SCRIPT_HEADING
from gridwright.exports.subject import Subject, opendss_script
from gridwright.grid.readers.opendss import engine
from gridwright.grid.readers.opendss.elements import NETWORK, Element, banks
from gridwright.grid.readers.opendss.scripts import QUOTES

_OPENING = (
    SCRIPT_HEADING,
    "! Compile the circuit as it stood before any fault, and then `redirect` to this file.",
    "! The order was checked as snapshots, with fuses, reclosers and relays kept from tripping.",
    "set maxiterations=100 maxcontroliter=100",
)


def write_dss(subject: Subject) -> str:
    """Write each step and a `solve` after it, so that taps move as they did in the check."""
    moves = subject.moves()
    if (circuit := opendss_script(subject.instance)) is None:
        raise InvalidInput(
            "this needs a grid that was read from its OpenDSS files, by this release. "
            "`switches` lists the operations for any grid",
            ("format",),
        )
    with engine.load(circuit) as model:
        members = _members(model)
        lines = [*_OPENING, _solve(model)]
        for _, group in groupby(moves, lambda move: move.step):
            step = list(group)
            commands = dict.fromkeys(text for move in step for text in _commands(move, members))
            for command in commands:
                model.run(command)
            lines += ["", *map(_comment, step), *commands, _solve(model)]
    return "\n".join(lines) + "\n"


def _members(model: engine.Engine) -> dict[str, list[Element]]:
    """Return the elements of each branch: a bank has several, and a star's legs share one."""
    found: dict[str, list[Element]] = {}
    for bank in banks([Element(model, name) for name in model.ids(*NETWORK)]):
        legs = range(1, len(bank[0].buses) + 1)
        found |= {f"{bank[0].id}:{leg}": bank for leg in legs}
        found[bank[0].id] = bank
    return found


def _commands(move: Move, members: dict[str, list[Element]]) -> Iterator[str]:
    for item in members[move.branch]:
        name, leg = _quoted(item.id), move.branch.removeprefix(members[move.branch][0].id)[1:]
        at = list(dict.fromkeys(item.buses))[int(leg) - 1] if leg else move.at
        if move.closes and not item.enabled:
            yield f"enable {name}"
        for terminal, bus in enumerate(item.buses, start=1):
            if at in (None, bus):
                yield f"{'close' if move.closes else 'open'} {name} term={terminal}"


def _solve(model: engine.Engine) -> str:
    """Controls that never settle raise an error, which would end the script half done."""
    if model.run("set maxiterations=100 maxcontroliter=100") and model.run("solve"):
        return "solve"
    return "! The controls do not settle here, so this state is not solved."


def _comment(move: Move) -> str:
    purpose = f", {move.purpose}" if move.purpose else ""
    text = f"Step {move.step}{purpose}: {'close' if move.closes else 'open'} {move.switch}"
    text += f" at {move.at}" if move.at else ""
    return "! " + "".join(letter if letter.isprintable() else " " for letter in text)


def _quoted(name: str) -> str:
    if name.replace(".", "").replace("_", "").replace("-", "").isalnum():
        return name
    # The reader refuses a name that holds every kind of quotation mark.
    return next(f"{mark}{name}{closer}" for mark, closer in QUOTES.items() if closer not in name)
