"""The objects of a CIM RDF/XML file set, with each object's profiles merged into one."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from gridwright.grid.readers.files import File, fault, quote

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns# "
# No grid runs at so many kV, so a base voltage from here up is in volts.
_VOLTS_FROM = 1500
_PER_SI_UNIT = {
    1e-3: "nominalVoltage ratedU v voltageMagnitude targetValue length",
    1e-6: "p q pfixed qfixed activePower reactivePower ratedS maxP maxOperatingP",
}
_PER_SI_UNIT_IN = {
    "PerLengthSequenceImpedance": (1e3, "r x gch bch"),
    "PhaseImpedanceData": (1e3, "r x g b"),
    "ApparentPowerLimit": (1e-6, "value normalValue"),
}


@dataclass(slots=True, eq=False)
class Thing:
    """An object. Its properties are named without their class: `r`, not `ACLineSegment.r`."""

    id: str
    kind: str
    place: str
    defined: bool = False
    """False if the files only add to an object that none of them introduces."""
    values: dict[str, str] = field(default_factory=dict)

    def text(self, name: str) -> str:
        return self.values.get(name, "")

    def number(self, name: str, default: float | None = None) -> float:
        if not self.text(name) and default is not None:
            return default
        try:
            value = float(self.text(name))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            found = quote(self.text(name)) if name in self.values else "missing"
            raise fault(
                self.place, f"`{name}` of {quote(self.id)} must be a number, and is {found}"
            )
        return value

    def flag(self, name: str, default: bool) -> bool:
        return self.text(name).lower() in ("true", "1") if self.text(name) else default

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0), self.number(imaginary, 0))

    @property
    def in_service(self) -> bool:
        return self.flag("inService", self.flag("normallyInService", True))

    @property
    def connected(self) -> bool:
        return self.flag("connected", True)


class Model:
    def __init__(self, files: Iterable[File]) -> None:
        self.things: dict[str, Thing] = {}
        for file in files:
            _Parser(file, self.things).run()
        self._by_kind: dict[str, list[Thing]] = defaultdict(list)
        for thing in self.things.values():
            self._by_kind[thing.kind].append(thing)
        self._referrers: dict[tuple[str, str], dict[str, list[Thing]]] = {}

    def all(self, *kinds: str) -> Iterator[Thing]:
        return (thing for kind in kinds for thing in self._by_kind.get(kind, ()))

    def follow(self, thing: Thing | None, *path: str) -> Thing | None:
        """Return what a chain of references leads to, if every link is there."""
        for name in path:
            thing = self.things.get(thing.text(name)) if thing else None
        return thing

    def referring(self, kind: str, name: str, target: Thing) -> list[Thing]:
        """Return the objects of a kind whose property `name` points at `target`."""
        if (kind, name) not in self._referrers:
            index = self._referrers.setdefault((kind, name), defaultdict(list))
            for thing in self.all(kind):
                index[thing.text(name)].append(thing)
        return self._referrers[kind, name].get(target.id, [])

    def terminals(self, equipment: Thing) -> list[Thing]:
        found = self.referring("Terminal", "ConductingEquipment", equipment)
        return sorted(found, key=lambda terminal: terminal.number("sequenceNumber", 0))

    def kind_at(self, terminal: Thing) -> str:
        equipment = self.follow(terminal, "ConductingEquipment")
        return equipment.kind if equipment else "missing equipment"

    def convert_si_units(self) -> bool:
        """Turn a model in volts, watts and metres into CGMES's kV, MW and km; say if it was one."""
        if all(base.number("nominalVoltage", 0) < _VOLTS_FROM for base in self.all("BaseVoltage")):
            return False
        for thing in self.things.values():
            for factor, names in (*_PER_SI_UNIT.items(), _PER_SI_UNIT_IN.get(thing.kind, (1, ""))):
                for name in filter(thing.text, names.split()):
                    thing.values[name] = repr(thing.number(name) * factor)
        return True


def _identity(reference: str) -> str:
    return reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")


class _Parser:
    """Streams one file. A DTD is refused, so no entity can expand or name another file."""

    def __init__(self, file: File, things: dict[str, Thing]) -> None:
        self._file = file
        self._things = things
        self._depth = 0
        self._values: dict[str, str] = {}
        self._text: list[str] = []
        self._expat = expat.ParserCreate(namespace_separator=" ")
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._text.append
        self._expat.StartDoctypeDeclHandler = self._refuse_dtd

    @property
    def _place(self) -> str:
        return self._file.at(self._expat.CurrentLineNumber)

    def run(self) -> None:
        try:
            self._expat.Parse(self._file.text.lstrip(), True)
        except expat.ExpatError as error:
            message = f"the XML is broken: {expat.ErrorString(error.code)}"
            raise fault(self._file.at(error.lineno), message) from None

    def _refuse_dtd(self, *_: object) -> None:
        raise fault(self._place, "a DOCTYPE is not allowed in a CGMES file")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._text.clear()
        if self._depth == 3 and (reference := attributes.get(_RDF + "resource")):
            self._text.append(_identity(reference))
        elif self._depth == 2:
            kind, introduced = tag.rpartition(" ")[2], attributes.get(_RDF + "ID")
            if kind == "DifferenceModel":
                raise fault(self._place, "difference models are not read: export the full model")
            key = _identity(introduced or attributes.get(_RDF + "about", ""))
            thing = self._things.get(key) or Thing(key, kind, self._place)
            # A later profile may call the object by a more general class.
            if not thing.defined and (introduced or thing.kind in _GENERAL):
                thing.kind, thing.place, thing.defined = kind, self._place, bool(introduced)
            if key:
                self._things[key] = thing
            self._values = thing.values

    def _end(self, tag: str) -> None:
        if self._depth == 3:
            self._values[tag.rpartition(".")[2]] = "".join(self._text).strip()
        self._depth -= 1


_GENERAL = ("Equipment", "ConductingEquipment", "Description", "IdentifiedObject")
