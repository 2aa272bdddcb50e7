"""Reads an uploaded grid and stores it, once for each idempotency key."""

import hashlib
from dataclasses import dataclass

from gridwright.jobs import idempotency, tasks
from gridwright.jobs.calls import Calls
from gridwright.jobs.gate import Caller
from gridwright.jobs.model import StoredGrid, Upload
from gridwright.jobs.stores.base import Store


@dataclass(frozen=True)
class GridFiles:
    """What a client sends to upload a grid."""

    files: list[tuple[str, bytes]]
    name: str | None = None
    master: str | None = None

    def fingerprint(self) -> str:
        """Digest the parts and not the body, whose multipart boundary differs in each try."""
        files = sorted((name, hashlib.sha256(content).digest()) for name, content in self.files)
        return hashlib.sha256(ascii([files, self.name, self.master]).encode()).hexdigest()


class Uploads:
    def __init__(self, store: Store, calls: Calls, max_expanded_bytes: int) -> None:
        self._store = store
        self._calls = calls
        self._max_expanded_bytes = max_expanded_bytes

    def add(self, caller: Caller, sent: GridFiles, key: str | None) -> StoredGrid:
        grid_id = idempotency.new_id(f"grid:{caller.owner}", key)
        fingerprint = sent.fingerprint() if key else None
        while (first := self._store.upload(caller.owner, grid_id)) is None:
            arguments = grid_id, sent.files, sent.name, sent.master, self._max_expanded_bytes
            read: tuple[StoredGrid, bytes] = self._calls.run(caller, tasks.read_grid, *arguments)
            about, packed = read
            if self._store.add_grid(caller.owner, Upload(about, fingerprint), packed):
                return about
        idempotency.check_repeat(first.fingerprint, fingerprint)
        return first.about
