"""Makes of a user's scripts one script that names no file, and that the engine may run.

No line is passed on as it is. Each is written anew from the names in `allowed.txt`, spelled out,
and from values that are quoted and hold no `=`, without which an array cannot name a file.
"""

import re
from collections import defaultdict
from functools import lru_cache
from importlib.resources import files

import numpy as np

from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.opendss.scripts import QUOTES, Scripts, Word, lines, words

_TABLE = files(__package__).joinpath("allowed.txt").read_text(encoding="utf-8")
NAMES = {kind: names.split() for kind, names in re.findall(r"(?m)^(\w+): (.*)", _TABLE)}
_LEFT_OUT = re.compile(r"f?monitor|fault|dynamicexp|upfc\w*|espvlcontrol|gic\w+|windgen")
_SHAPES = ("loadshape", "tshape", "priceshape", "growthshape", "spectrum")
_RESHAPING = ("-remove", "-reduce", "-reconductor", "-makeposseq", "-rephase", "-estimate")
_AXES = {"buscoords": ("x", "y"), "latlongcoords": ("lat", "lon")}


@lru_cache(maxsize=4096)
def _position(kind: str, name: str) -> int:
    """Find a name as the engine does: whole, or else as the start of the first that fits."""
    names = [known.lstrip("-") for known in NAMES[kind]]
    fits = (n for n, known in enumerate(names) if known.startswith(name))
    return names.index(name) if name in names else next(fits, len(names))


class CleanScript:
    """The commands that `master` comes to, and what the engine cannot tell of them later."""

    def __init__(self, master: File, scripts: Scripts) -> None:
        self.name: str | None = None
        self.commands: list[tuple[str, str]] = []  # Each one's place in the files, and its text.
        self.places: dict[str, str] = {}
        self.given: dict[str, dict[str, str]] = defaultdict(dict)
        self.coordinates: list[tuple[File, tuple[str, str]]] = []
        self.notes: list[tuple[str, str]] = []
        self._scripts, self._within = scripts, list[File]()
        self._place = self._active = ""
        self._batches: list[tuple[str, dict[str, str]]] = []  # Each one's pattern and changes.
        self._earlier_batches: dict[str, int] = {}
        self._follow(master)

    def given_for(self, element: str) -> dict[str, str]:
        """Return what the script sets on an element or in a batch, not the engine's defaults."""
        (kind, _, name), given = element.partition("."), dict(self.given[element])
        for pattern, changes in self._batches[self._earlier_batches.get(element, 0) :]:
            if pattern.startswith(f"{kind}.") and re.search(pattern.partition(".")[2], name):
                given |= changes
        return given

    def _follow(self, file: File) -> None:
        self._within.append(self._scripts.use(file))
        for number, line in lines(file):
            self._place, found = file.at(number), words(line)
            if "@" in line:
                found = [(name, re.sub(r"@\w+", self._variable, value)) for name, value in found]
            if found and found[0][0]:  # As in `Line.Sw1.enabled=no`.
                owner, _, name = found[0][0].rpartition(".")
                self._edit("edit", owner or self._active, [(name, found[0][1]), *found[1:]])
            elif found:
                ((verb, _),) = self._spelled_out("command", [(found[0][1].lower(), "")])
                self._command(verb, found[1:])
        self._within.pop()

    def _variable(self, match: re.Match[str]) -> str:
        value = self.given["variables"].get(match[0].lower(), match[0])
        self._scripts.charge(len(value), self._place)
        return value

    def _command(self, verb: str, rest: list[Word]) -> None:
        argument = rest[0][1] if rest else ""
        if verb in ("new", "edit", "batchedit", "select"):
            self._edit(verb, argument, [] if verb == "select" else rest[1:])
        elif verb in ("more", "m", "~"):
            self._edit("edit", self._active, rest)
        elif verb in ("redirect", "compile"):
            self._follow(self._scripts.include(argument, self._within, self._place))
        elif verb in ("open", "close", "enable", "disable"):
            if self._select(argument):
                self._emit(verb, [("", value) for _, value in rest])
        elif verb in ("set", "solve"):
            options = self._spelled_out("option", rest)
            self.given["options"].update(options)
            self.notes += [("Options that were not set", n[1:]) for n, _ in options if n[0] == "-"]
            self._emit("set", options)
            for chosen in (value for name, value in options if name in ("element", "object")):
                self._select(chosen)
            self.commands += [(self._place, verb)] if verb == "solve" else []
        elif verb == "var":
            self.given["variables"].update(rest)
        elif verb in _AXES and (file := self._scripts.find(argument, self._within)):
            self.coordinates.append((self._scripts.use(file), _AXES[verb]))
        elif verb in _AXES:
            self.notes.append(("Files of positions that were not given", argument))
        elif verb in _RESHAPING:
            raise fault(self._place, f"`{verb[1:]}` changes the circuit: use `save circuit`")
        elif verb[0] == "-":
            self.notes.append(("Commands that were not run", verb[1:]))
        elif verb in ("clear", "clearall"):
            self.name, self.places, self.given, self._active = None, {}, defaultdict(dict), ""
            self._emit("clear", [])
        else:
            self._emit(verb, [(name * name.isalpha(), value) for name, value in rest])

    def _select(self, element: str) -> bool:
        """Make an element the one that `~` continues, and say whether the engine may see it."""
        kind, _, name = re.sub(r"^circuit\..+", "vsource.source", element.lower()).partition(".")
        self._active, known = f"{kind}.{name}", kind in NAMES and kind not in ("command", "option")
        if not (name and (known or _LEFT_OUT.fullmatch(kind))):
            raise fault(self._place, f"{quote(element)} is no class and name, as `Line.L1` is")
        if not known and kind != "monitor":
            self.notes.append(("Elements that were left out", self._active))
        return known

    def _edit(self, verb: str, target: str, changes: list[Word]) -> None:
        if not self._select(target):
            return
        element, kind = self._active, self._active.partition(".")[0]
        is_circuit = verb == "new" and target.lower().startswith("circuit.")
        changes = self._spelled_out(kind, [("bus1", "sourcebus")] * is_circuit + changes)
        given = {} if verb == "batchedit" else self.given[element]
        self._batches += [(element, given)] if verb == "batchedit" else []
        for name, value in changes:
            given |= self.given[f"{kind}.{value}"] if name == "like" else {name: value}
        if kind in _SHAPES:
            changes = self._needed_of_shape(given, verb)
        for name in (name[1:] for name, _ in changes if name[0] == "-"):
            if name.endswith("file"):
                raise fault(self._place, f"`{name}` is not read: give the values in the script")
            self.notes.append(("Properties that were left out", f"{element}.{name}"))
        if is_circuit:
            self.name, self.places[element], element = target[8:], self._place, target
        elif verb == "new" and element not in self.places:
            self.places[element], self._earlier_batches[element] = self._place, len(self._batches)
        elif verb == "new" and self.given["options"].get("allowduplicates", "n")[0] in "yt":
            raise fault(self._place, f"two elements are called {quote(element)}: rename one")
        elif verb != "batchedit":
            if verb == "new" or (element not in self.places and kind not in _SHAPES):
                self.notes.append(("Elements defined twice, or edited but not defined", element))
            verb = "edit"
        self._emit(verb, [("", element), *changes])

    def _needed_of_shape(self, given: dict[str, str], verb: str) -> list[Word]:
        """A snapshot reads a shape's values only if they are the load's own kW."""
        if given.get("useactual", "")[:1] not in ("y", "t"):
            return [word for word in given.items() if word[0] == "useactual"]
        if verb == "batchedit":
            raise fault(self._place, "give `useactual=yes` on each load shape, not in a batch")
        return list(given.items())

    def _spelled_out(self, kind: str, given: list[Word]) -> list[Word]:
        found, position = [], -1
        for name, value in given:
            position = _position(kind, name) if name else position + 1
            if position >= len(NAMES[kind]) and kind != "option":
                what = "command" if kind == "command" else f"property of a {kind}"
                raise fault(self._place, f"{quote(name or value)} is no {what}")
            found.append((NAMES[kind][position] if NAMES[kind][position:] else f"-{name}", value))
        return [(name, value.lower()) for name, value in found]

    def _emit(self, verb: str, arguments: list[Word]) -> None:
        for name, given in (word for word in arguments if word[0][:1] != "-"):
            value = self._numbers_in(given) if "=" in given else given.lower()
            opener = next((mark for mark, closer in QUOTES.items() if closer not in value), None)
            if opener is None:
                raise fault(self._place, f"{quote(value)} holds every kind of quotation mark")
            verb += f" {name}{'=' if name else ''}{opener}{value}{QUOTES[opener]}"
        self.commands.append((self._place, verb))

    def _numbers_in(self, reference: str) -> str:
        """Return the numbers that an array such as `(file=a.csv col=2 header=yes)` stands for."""
        (form, name), *options = words(reference.lower()) or [("", "")]
        packing = {"file": "", "sngfile": "<f4", "dblfile": "<f8"}.get(form)
        if packing is None or not (file := self._scripts.find(name, self._within)):
            raise fault(self._place, f"{quote(reference)} is no value, and names no file given")
        first, rows = {key[:1]: text for key, text in options}, [*lines(self._scripts.use(file))]
        try:
            column, skip = int(first.get("c", 1)) - 1, first.get("h", "n")[0] in "yt"
            cells = (float(words(row)[column][1]) for _, row in rows[skip:])
            return " ".join(map(str, np.frombuffer(file.content, packing) if packing else cells))
        except (IndexError, ValueError):
            raise fault(self._place, f"{file.name} does not hold a column of numbers") from None
