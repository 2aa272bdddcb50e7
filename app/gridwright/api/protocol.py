"""uvicorn's HTTP protocol, with a timeout for the stalls that no route sees."""

import asyncio
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


def protocol_with_timeout(stall_seconds: float) -> type[asyncio.Protocol]:
    class Protocol(HttpToolsProtocol):
        """Closes a connection that stalls before its headers end, or within a refused body."""

        _closing: asyncio.TimerHandle | None = None

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self._restart_timer()

        def data_received(self, data: bytes) -> None:
            super().data_received(data)
            self._restart_timer()

        def _restart_timer(self) -> None:
            if self._closing:
                self._closing.cancel()
            if self.cycle is None or self.cycle.response_complete:
                self._closing = self.loop.call_later(stall_seconds, self.transport.close)

    return Protocol
