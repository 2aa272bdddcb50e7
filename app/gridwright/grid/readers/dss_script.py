"""Follows an OpenDSS script to the elements that it defines. No command is executed."""

import math
import posixpath
import re
from collections.abc import Sequence
from functools import lru_cache

from gridwright.core.errors import TooLarge
from gridwright.grid.readers.dss_values import Element, Value, Word, words
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.formats import Fetch

MAX_DEPTH = 30
MAX_REPEATED_WORK = 1_000_000
MAX_WINDINGS = 10
_WINDING = "wdg bus conn kv kva tap %r rneut xneut buses conns kvs kvas taps xhl xht xlt xscarray"
_CODED = _WINDING.replace(" buses", "").replace(" bus", "")
_THERMAL = "thermal n m flrise hsrise %loadloss %noloadloss normhkva emerghkva"
# The first properties of each class, in the order that values without names take.
_PROPERTIES = {
    "vsource": "bus1 basekv pu angle frequency phases",
    "line": "bus1 bus2 linecode length phases r1 x1 r0 x0 c1 c0 rmatrix xmatrix cmatrix switch "
    "rg xg rho geometry units spacing wires earthmodel cncables tscables b1 b0 normamps",
    "linecode": "nphases r1 x1 r0 x0 c1 c0 units rmatrix xmatrix cmatrix basefreq normamps",
    "transformer": f"phases windings {_WINDING} {_THERMAL}",
    "xfmrcode": f"phases windings {_CODED} {_THERMAL}",
    "autotrans": f"phases windings {_WINDING}",
    "load": "phases bus1 kv kw pf model yearly daily duty growth conn kvar rneut xneut status "
    "class vminpu vmaxpu vminnorm vminemerg xfkva allocationfactor kva %mean %stddev kwh kwhdays",
    "generator": "phases bus1 kv kw pf kvar model",
    "capacitor": "bus1 bus2 phases kvar kv conn",
    "reactor": "bus1 bus2 phases kvar kv conn rmatrix xmatrix parallel r x rp",
    "pvsystem": "phases bus1 kv irradiance pmpp",
    "storage": "phases bus1 kv conn kw",
    "swtcontrol": "switchedobj switchedterm action lock delay normal state",
}
_PER_WINDING = ("bus", "conn", "kv", "kva", "tap", "%r")
_ARRAYS = {f"{name}s".replace("buss", "buses"): name for name in _PER_WINDING}
_SYNONYMS = {"x12": "xhl", "x13": "xht", "x23": "xlt", "xhx": "xhl"}
_WOUND = ("transformer", "xfmrcode", "autotrans")
_REFUSED = ("remove", "reduce", "reconductor", "makeposseq", "rephase", "allocateloads")
# Any other command that names an element may be a misspelt or abbreviated change to it.
_REPORTS = (
    *("plot", "export", "show", "visualize", "dump", "?", "help", "formedit", "fileedit", "save"),
    *("interpolate", "reset", "sample", "uuids", "guids", "giscoords", "alignfile", "cd"),
)
_SEQUENCE = ("r1", "x1", "c1", "b1", "rmatrix", "xmatrix", "cmatrix", "linecode", "geometry")


@lru_cache(maxsize=1024)
def _full_name(kind: str, name: str) -> str:
    """Spell out a property that is abbreviated."""
    known = [*_PROPERTIES.get(kind, "").split(), "enabled", "like"]
    if name in known:
        return name
    return next((full for full in known if full.startswith(name)), _SYNONYMS.get(name, name))


class Script:
    """The state that a script leaves behind. It reads only `files`, or what `fetch` gives."""

    def __init__(self, files: Sequence[File], fetch: Fetch | None) -> None:
        self.elements: dict[str, Element] = {}
        self.options: dict[str, Value] = {}
        self.name: str | None = None
        self.coordinates: list[tuple[File, bool]] = []
        """Files of bus positions, and whether each is in degrees."""
        self.missing: list[str] = []
        self.used: set[File] = set()
        self._fetch = fetch
        self._by_path = {posixpath.normpath(file.path).lower(): file for file in files}
        self._by_name: dict[str, list[File]] = {}
        for file in files:
            self._by_name.setdefault(file.path.name.lower(), []).append(file)
        self._stack: list[File] = []
        self._active: Element | None = None
        self._variables: dict[str, str] = {}
        self._repeated = 0

    def run(self, file: File) -> None:
        if file in self.used:
            self._repeat(len(file.text) // 20 + 10)
        self.used.add(file)
        self._stack.append(file)
        in_comment = False
        for number, line in enumerate(file.text.split("\n"), 1):
            text = line.strip()
            if in_comment or text.startswith("/*"):
                in_comment = "*/" not in text
            elif found := words(f"~ {text[1:]}" if text.startswith("~") else text):
                self._command(found, file.at(number))
        self._stack.pop()

    def _repeat(self, work: int) -> None:
        self._repeated += work
        if self._repeated > MAX_REPEATED_WORK:
            raise TooLarge(f"{self._stack[0].name} repeats its files or edits too often")

    def _command(self, found: list[Word], place: str) -> None:
        if self._variables:
            found = [(name, self._variables.get(text.lower(), text)) for name, text in found]
        (target, first), rest = found[0], found[1:]
        verb = first.lower()
        argument = rest[0][1] if rest else ""
        if target:  # As in `Line.Sw1.enabled=no`.
            owner, _, name = target.rpartition(".")
            self._edit(
                self._find(owner, place) if owner else self._active, [(name, first), *rest], place
            )
        elif verb == "new":
            self._edit(self._new(argument, place), rest[1:], place)
        elif verb in ("edit", "select"):
            self._edit(self._find(argument, place), rest[1:] if verb == "edit" else [], place)
        elif verb in ("~", "more", "m"):
            self._edit(self._active, rest, place)
        elif verb in ("redirect", "compile"):
            self._include(argument, place)
        elif verb in ("open", "close"):
            self._operate(verb, argument, rest[1:], place)
        elif verb in ("enable", "disable", "batchedit"):
            changes = rest[1:] if verb == "batchedit" else [("enabled", str(verb == "enable"))]
            for element in self._matching(argument, verb == "batchedit", place):
                self._edit(element, changes, place)
        else:
            self._other_command(verb, rest, place)

    def _other_command(self, verb: str, rest: list[Word], place: str) -> None:
        if verb in ("set", "solve"):
            self.options |= {name: Value(text, place) for name, text in rest}
        elif verb == "var":
            self._variables |= dict(rest)
        elif verb in ("clear", "clearall"):
            self.elements, self.name, self._active = {}, None, None
        elif verb in ("buscoords", "latlongcoords") and rest:
            if file := self._locate(rest[0][1]):
                self._repeat(len(file.text) // 20 if file in self.used else 0)
                self.coordinates.append((file, verb == "latlongcoords"))
                self.used.add(file)
            else:
                self.missing.append(rest[0][1])
        elif verb in _REFUSED:
            raise fault(place, f"`{verb}` changes the circuit and is not read: use `save circuit`")
        elif verb not in _REPORTS and rest and re.match(r"[A-Za-z]+\.\w", rest[0][1]):
            raise fault(place, f"the command {quote(verb)} is not understood")

    def _locate(self, name: str) -> File | None:
        """Find a file by its path, or by its base name where the folders were lost in an upload."""
        path = posixpath.normpath(self._stack[-1].path.parent / name.replace("\\", "/"))
        if path.lower() not in self._by_path and self._fetch and (file := self._fetch(path)):
            self._by_path[path.lower()] = file
        exact = self._by_path.get(path.lower())
        namesakes = self._by_name.get(posixpath.basename(path).lower(), [])
        twins = [file for file in namesakes if exact and file.path == exact.path]
        for candidates in (twins or ([exact] if exact else []), namesakes):
            free = [file for file in candidates if file not in self._stack]
            if len({file.content for file in free}) > 1:
                # A file that only passes on to its namesake adds nothing.
                free = [
                    file
                    for file in free
                    if not re.fullmatch(r"(?i)\s*redirect\s+\S+\s*", file.head)
                ]
            if len({file.content for file in free}) == 1:
                return free[0]
        return None

    def _include(self, name: str, place: str) -> None:
        file = self._locate(name) or self._locate(f"{name}.dss")
        if file is None:
            raise fault(
                place,
                f"{quote(name)} is not among the files given, or not once, or includes itself; "
                "give the script with all that it names, in a zip archive to keep the folders",
            )
        if len(self._stack) >= MAX_DEPTH:
            raise fault(place, f"files include each other more than {MAX_DEPTH} deep")
        self.run(file)

    def _new(self, full_name: str, place: str) -> Element:
        kind, _, name = full_name.lower().partition(".")
        if not name:
            raise fault(place, f"`new` needs a class and a name, not {quote(full_name)}")
        if kind == "circuit":
            self.name, kind, name = full_name.partition(".")[2], "vsource", "source"
        return self.elements.setdefault(f"{kind}.{name}", Element(kind, name, place))

    def _find(self, full_name: str, place: str) -> Element:
        key = full_name.lower()
        if element := self.elements.get("vsource.source" if key.startswith("circuit.") else key):
            return element
        if key.partition(".")[0] not in _PROPERTIES and "." in key:
            return Element("", key, place)  # One of OpenDSS's own, such as the default load shape.
        raise fault(place, f"{quote(full_name)} is not defined")

    def _matching(self, full_name: str, is_pattern: bool, place: str) -> list[Element]:
        kind, _, name = full_name.lower().partition(".")
        if name not in ("*", ".*") and not is_pattern:
            return [self._find(full_name, place)]
        if kind not in _PROPERTIES:
            return []
        parts = re.fullmatch(r"(\^?)([\w-]*)(?:\.?\*)?", name)
        if not parts:
            raise fault(place, "`batchedit` is read with `.*`, a word, or `^` and a word")
        self._repeat(len(self.elements) // 10)
        return [
            element
            for element in self.elements.values()
            if element.kind == kind
            and (element.name.startswith(parts[2]) if parts[1] else parts[2] in element.name)
        ]

    def _operate(self, verb: str, full_name: str, rest: list[Word], place: str) -> None:
        element, terminal = self._find(full_name, place), rest[0][1] if rest else "1"
        if len(rest) > 1 and rest[1][1] != "0" and element.number("phases", 3) > 1:
            raise fault(place, "one conductor of several is switched, which has no balanced form")
        if verb == "open":
            element.open_terminals.add(terminal)
        else:
            element.open_terminals.discard(terminal)

    def _edit(self, element: Element | None, changes: list[Word], place: str) -> None:
        if element is None:
            raise fault(place, "this line continues no element")
        self._active = element
        order = _PROPERTIES.get(element.kind, "").split()
        name = None
        for given, text in changes:
            if given:
                name = _full_name(element.kind, given)
            else:
                following = 0 if name is None else order.index(name) + 1 if name in order else 99
                name = order[following] if following < len(order) else ""
            self._assign(element, name, Value(text, place))
        if element.kind == "load" and element.latest("kw", "kvar") == "kvar":
            # OpenDSS keeps this power factor when a later command changes the kW.
            kw, kvar = element.number("kw", 10), element.number("kvar", 0)
            factor = math.copysign(kw / (math.hypot(kw, kvar) or 1), kw * kvar)
            element.set("pf", Value(repr(factor), place))

    def _assign(self, element: Element, name: str, value: Value) -> None:
        if name in ("like", "xfmrcode"):
            kind = element.kind if name == "like" else name
            model = self._find(f"{kind}.{value.text}", value.place)
            self._repeat(len(model.values) // 50)
            for key, copied in list(model.values.items()):
                if key not in ("enabled", "wdg"):
                    element.set(key, copied)
        elif element.kind in _WOUND and name in _PER_WINDING:
            element.set(f"{name}{element.number('wdg', 1):g}", value)
        elif element.kind in _WOUND and name in _ARRAYS:
            for number, item in enumerate(value.items()[:MAX_WINDINGS], 1):
                element.set(f"{_ARRAYS[name]}{number}", item)
        elif element.kind == "line" and name == "switch" and value.flag():
            for key in (*_SEQUENCE, "units"):
                element.values.pop(key, None)
            for key, text in (("r1", "1"), ("x1", "1"), ("c1", "1.1"), ("length", "0.001")):
                element.set(key, Value(text, value.place))
            element.set(name, value)
        else:
            element.set(name, value)
