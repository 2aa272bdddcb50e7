"""A circuit in an OpenDSS engine of its own."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from gridwright.grid.readers.files import fault
from gridwright.grid.readers.opendss.environment import pin_environment

pin_environment()
from dss import DSSException, dss  # noqa: E402

_CONTROLS_DID_NOT_SETTLE = 485

# These hold for the whole process: no script may run a program, open a window or leave the folder.
dss.AllowDOScmd = dss.AllowEditor = dss.AllowForms = dss.AllowChangeDir = False


class Engine:
    """Runs cleaned commands, each with its place. `circuit` is dss-python's `ActiveCircuit`."""

    def __init__(self, commands: Iterable[tuple[str, str]], context: Any = None) -> None:
        self.context = context or dss.NewContext()
        self.circuit = self.context.ActiveCircuit
        self.protection: set[str] = set()
        """The fuses, reclosers and relays. They are disabled, so that no solve trips them."""
        for place, command in commands:
            if command in ("solve", "allocateloads"):
                self._disarm()
            self.run(command, place)
        self._disarm()

    def run(self, command: str, place: str = "OpenDSS") -> bool:
        """Run a command of our own. Return False if it solves, and the controls do not settle."""
        try:
            self.context.Text.Command = command
        except DSSException as error:
            if error.args[0] == _CONTROLS_DID_NOT_SETTLE:
                return False
            reason = re.sub(r"(?s).*Error Description:|Probable Cause:.*", "", error.args[1])
            raise fault(place, f"OpenDSS says: {' '.join(reason.split())[:300]}") from None
        return True

    def solve(self, place: str = "OpenDSS") -> bool:
        """Solve a snapshot from the present taps. Say whether it converged and settled."""
        self.run("set maxiterations=100 maxcontroliter=100", place)
        return self.run("solve", place) and bool(self.circuit.Solution.Converged)

    def ids(self, *kinds: str) -> list[str]:
        """Return the elements of some classes, class by class, as in `line.sw7`."""
        names = self.circuit.AllElementNames if self.context.NumCircuits else []
        return [n for kind in kinds for n in map(str.lower, names) if n.startswith(f"{kind}.")]

    def element(self, name: str) -> Any:
        self.circuit.SetActiveElement(name)
        return self.circuit.ActiveCktElement

    def _disarm(self) -> None:
        for name in self.ids("fuse", "recloser", "relay"):
            if (device := self.element(name)).Enabled:
                self.protection.add(name)
                device.Enabled = False


@contextmanager
def load(script: str, context: Any = None) -> Iterator[Engine]:
    """Build the circuit of a grid's `opendss_script`. No other script is safe to give.

    The `context` of an earlier load of the same script can be used again, which saves memory.
    """
    engine = Engine((("the grid's script", command) for command in script.splitlines()), context)
    try:
        yield engine
    finally:
        engine.run("clear")  # dss-python never frees a context.
