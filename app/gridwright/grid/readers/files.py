"""Input files held in memory: their text, places in them, and the archives that hold them."""

import codecs
import io
import zipfile
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath

from gridwright.core.errors import InvalidInput, TooLarge

MAX_EXPANDED_BYTES = 1 << 30
MAX_ARCHIVE_MEMBERS = 10_000
MAX_ARCHIVE_DEPTH = 3
# What zipfile raises for a damaged, encrypted or exotic archive.
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


@dataclass(frozen=True, eq=False)
class File:
    """A file's name, which may hold folders, and its content."""

    name: str
    content: bytes

    @cached_property
    def path(self) -> PurePosixPath:
        return PurePosixPath(self.name.replace("\\", "/"))

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @cached_property
    def text(self) -> str:
        return decode(self.content)

    @cached_property
    def head(self) -> str:
        """Enough of the text to tell the format."""
        return decode(self.content[:32_768])

    @property
    def is_zip(self) -> bool:
        return self.content.startswith((b"PK\x03\x04", b"PK\x05\x06"))

    @property
    def is_mat(self) -> bool:
        return self.content.startswith((b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file"))

    def at(self, line: int) -> str:
        return f"{self.name}, line {line}"


Fetch = Callable[[str], File | None]
"""Gives the file at a path that a script names. There is none for an upload."""


def fault(place: str, message: str) -> InvalidInput:
    """Return the error for something wrong at a place such as `case.m, line 12`."""
    return InvalidInput(printable(message), (printable(place),))


def quote(value: object) -> str:
    """Show a piece of a file in a message, however long or odd it is."""
    text = printable(" ".join(str(value)[:200].split()))
    return f"`{text[:60]}...`" if len(text) > 60 else f"`{text}`"


def printable(text: str) -> str:
    """Replace the lone surrogates that JSON and file names can hold, and UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def decode(content: bytes) -> str:
    """Read UTF-8, UTF-16 or Windows-1252, with any line ending."""
    text = _decode(content).lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decode(content: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(marks):
            return content.decode(encoding, errors="replace")
    start = content[:40]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if len(start) >= 8 and not any(zeros):
            return content.decode(encoding, errors="replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


class Unpacker:
    """Opens zip archives in memory, within one allowance for all that they expand to."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._bytes = 0
        self._members = 0

    def expand(self, files: Iterable[File], depth: int = 0) -> list[File]:
        """Replace each archive by its files. A workbook is measured, and stays whole."""
        found: list[File] = []
        for file in files:
            if not file.is_zip:
                found.append(file)
                continue
            if depth == MAX_ARCHIVE_DEPTH:
                raise TooLarge(f"{file.name}: archives are nested more than {depth} deep")
            members = self._open(file)
            names = {member.name.removeprefix(f"{file.name}/") for member in members}
            if "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= names:
                found.append(file)
            else:
                found += self.expand(members, depth + 1)
        return found

    def _open(self, file: File) -> list[File]:
        try:
            with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
                wanted = [entry for entry in archive.infolist() if not is_clutter(entry.filename)]
                self._charge(file, wanted)
                return [
                    File(f"{file.name}/{entry.filename}", _extract(archive, entry))
                    for entry in wanted
                ]
        except _ZIP_ERRORS as error:
            reason = "it is encrypted" if "password" in str(error) else quote(error)
            raise fault(file.name, f"the archive cannot be opened: {reason}") from None

    def _charge(self, file: File, entries: list[zipfile.ZipInfo]) -> None:
        self._members += len(entries)
        self._bytes += sum(entry.file_size for entry in entries)
        if self._members > MAX_ARCHIVE_MEMBERS:
            raise TooLarge(f"{file.name} holds more than {MAX_ARCHIVE_MEMBERS:,} files")
        if self._bytes > self._max_bytes:
            raise TooLarge(f"{file.name} expands to more than {self._max_bytes:,} bytes")


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    # Only for these methods does zipfile stop at the size asked for, whatever the entry claims.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("zip it again with the standard Deflate method")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)


def is_clutter(name: str) -> bool:
    base = name.rsplit("/", 1)[-1]
    return not base or "__MACOSX/" in name or base.startswith(("._", "~$", ".DS_Store"))
