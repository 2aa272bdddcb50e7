"""Finds the master script and the files that it names, and splits their commands into words."""

import posixpath
import re
from collections.abc import Iterator, Sequence

from gridwright.core.errors import InvalidInput, TooLarge
from gridwright.grid.readers.files import Fetch, File, fault, quote

MAX_DEPTH = 30
MAX_REPEATED_CHARACTERS = 20_000_000
QUOTES = {'"': '"', "[": "]", "(": ")", "{": "}", "'": "'"}
_TOKEN = r""""[^"]*+"?|'[^']*+'?|\[[^\]]*+\]?|\([^)]*+\)?|\{[^}]*+\}?|(?>[^\s,=!/]++|/(?!/))*+"""
_WORD = re.compile(rf"\s*+({_TOKEN})\s*+(?:(=)\s*+({_TOKEN})\s*+)?[,=]?")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f\x85\u2028\u2029\ufeff]")
_CIRCUIT = re.compile(r"""(?i)ne?w?[\s,]++(\w++\s*+=\s*+)?["'(\[{]?circuit\.""")
_REDIRECT = re.compile(r"(?i)(red(i|ir|ire|irec|irect)?|c|co|com|comp|compil?e?)[\s,]")

Word = tuple[str, str]
"""A name, which is empty for a value given by position, and a value."""


def words(line: str) -> list[Word]:
    """Split a command as the engine does: it ends at a comment or at an empty value."""
    found = []
    for first, equals, second in map(re.Match.groups, _WORD.finditer(line)):
        if not (value := _unquoted(second if equals else first)):
            break
        found.append((_unquoted(first).lower() if equals else "", value))
    return found


def _unquoted(token: str) -> str:
    return token[1:].removesuffix(QUOTES[token[0]]) if token[:1] in QUOTES else token


def lines(file: File) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines that are outside block comments."""
    in_comment = False
    for number, line in enumerate(_CONTROL_CHARACTERS.sub(" ", file.text).split("\n"), 1):
        text = line.strip()
        if in_comment or text.startswith("/*"):
            in_comment = "*/" not in text
        elif text:
            yield number, f"~ {text[1:]}" if text[0] == "~" else text


class Scripts:
    """The files that scripts may name: those given, and what `fetch` finds on disk."""

    def __init__(self, files: Sequence[File], fetch: Fetch | None = None) -> None:
        self.used: set[File] = set()
        self._fetch, self._repeated = fetch, 0
        self._redirects: dict[File, set[File]] = {}
        self._by_name: dict[str, list[File]] = {}
        for file in files:
            self._by_name.setdefault(file.path.name.lower(), []).append(file)

    def find(self, name: str, within: Sequence[File]) -> File | None:
        """Find a file by its path, or by its base name where an upload has lost the folders.

        `within` is the chain of redirects that ends in the script that names it.
        """
        relative = name.strip().replace("\\", "/")
        paths = [posixpath.normpath(file.path.parent / relative) for file in reversed(within)]
        namesakes = self._by_name.setdefault(posixpath.basename(paths[0]).lower(), [])
        for path in paths:
            exact = [f for f in namesakes if posixpath.normpath(f.path).lower() == path.lower()]
            if not exact and self._fetch and (file := self._fetch(path)):
                namesakes += (exact := [file])
            if found := _only([file for file in exact if file not in within]):
                return found
        return _only([file for file in namesakes if file not in within])

    def use(self, file: File) -> File:
        if file in self.used:
            self.charge(len(file.content) + 200, file.name)
        self.used.add(file)
        return file

    def charge(self, characters: int, place: str) -> None:
        """Count text that a small upload could multiply without end."""
        self._repeated += characters
        if self._repeated > MAX_REPEATED_CHARACTERS:
            raise TooLarge(f"{place}: the scripts repeat their files or variables too often")

    def include(self, name: str, within: Sequence[File], place: str) -> File:
        file = self.find(name, within) or self.find(f"{name}.dss", within)
        if file and len(within) < MAX_DEPTH:
            return file
        raise fault(
            place,
            f"{quote(name)} is not among the files given, or not once, or includes itself; "
            "give the script with all that it names, in a zip archive to keep the folders",
        )

    def named(self, name: str) -> File:
        """Return the one file whose path is `name` or ends in it."""
        path = posixpath.normpath(name.replace("\\", "/")).lower()
        namesakes = self._by_name.get(posixpath.basename(path), [])
        found = [file for file in namesakes if f"/{file.path}".lower().endswith(f"/{path}")]
        found = [file for file in namesakes if str(file.path).lower() == path] or found
        if len(found) != 1:
            cause = "fits several files: give its folder too" if found else "is not among the files"
            raise InvalidInput(f"{quote(name)} {cause}", ("master",))
        return found[0]

    def masters(self, scripts: Sequence[File]) -> list[File]:
        """Return the master, and then the scripts that build a circuit and are no part of it."""
        reach = {file: self._reach(file) for file in scripts}
        named = {part for parts in reach.values() for part in parts[1:]}
        circuits = {f for f in {*scripts, *named} if any(_CIRCUIT.match(t) for _, t in lines(f))}

        def rank(file: File) -> tuple[int, str, str]:
            name = file.path.name.lower()
            called_master = "master" in name and not name.startswith("run")
            return 0 if called_master else 2 if file in named else 1, name, file.name.lower()

        builders = sorted([file for file in scripts if circuits & {*reach[file]}], key=rank)
        first = builders[0] if builders else min(scripts, key=rank)
        return [first, *(file for file in builders if file not in reach[first])]

    def _reach(self, start: File) -> list[File]:
        """Return a script and all that its redirects lead to."""
        found = [start]
        for file in found:
            if file not in self._redirects:
                commands = [words(line) for _, line in lines(file) if _REDIRECT.match(line)]
                names = [name + end for c in commands for _, name in c[1:2] for end in ("", ".dss")]
                self._redirects[file] = set(filter(None, (self.find(n, [file]) for n in names)))
            found += self._redirects[file].difference(found)
        return found


def _only(files: list[File]) -> File | None:
    if len({file.content for file in files}) > 1:
        # A file that only passes on to its namesake adds nothing.
        files = [file for file in files if not re.fullmatch(r"(?i)\s*redirect\s+\S+\s*", file.head)]
    return files[0] if len({file.content for file in files}) == 1 else None
