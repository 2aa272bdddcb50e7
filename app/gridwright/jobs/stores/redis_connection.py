"""Connections to Redis that follow a failover and bear a slow link, for the store and Celery."""

import time
from typing import Any, ClassVar

import redis
from redis.backoff import NoBackoff
from redis.exceptions import ReadOnlyError
from redis.retry import Retry

from gridwright.redis_url import RedisAddress

_PIECE_BYTES = 1 << 18
# How much can be on its way when the last byte has been sent, and how slowly it may travel.
_BUFFERED_BYTES, _SLOWEST_BYTES_PER_SECOND = 32 << 20, 2 << 20
NO_CONNECTION = "No connection available"
"""How redis-py says that the wait for a free connection has timed out."""
_LONGEST_WAIT_SECONDS = 20.0


class Connection(redis.Connection):
    """Once one connection finds that its server is a replica, all of this process's reconnect.

    A demoted primary keeps its connections open, so a pool would use them for ever.
    """

    answered_at: ClassVar[float] = 0.0
    """When any connection of this process last had an answer."""
    _demotions: ClassVar[int] = 0
    _demotions_seen = 0
    _sock: Any

    def connect(self) -> None:
        """A pool calls this each time that it hands the connection out."""
        if self._demotions_seen != Connection._demotions:
            self._demotions_seen = Connection._demotions
            self.disconnect()  # type: ignore[no-untyped-call]
        super().connect()  # type: ignore[no-untyped-call]

    def read_response(self, *arguments: Any, **named: Any) -> Any:
        try:
            answer = super().read_response(*arguments, **named)
        except ReadOnlyError:
            Connection._demotions += 1
            raise
        Connection.answered_at = time.monotonic()
        return answer

    def send_packed_command(self, command: Any, check_health: bool = True) -> None:
        """Send in pieces: the timeout applies to each, so it measures silence and not size."""
        pieces = [
            memoryview(item)[start : start + _PIECE_BYTES]
            for item in command
            for start in range(0, len(item), _PIECE_BYTES)
        ]
        if self._sock:
            self._sock.settimeout(self.socket_timeout)
        super().send_packed_command(pieces, check_health)  # type: ignore[no-untyped-call]
        # The answer cannot come before the network's buffers have emptied.
        in_transit = min(sum(map(len, pieces)), _BUFFERED_BYTES)
        if self.socket_timeout and in_transit > _PIECE_BYTES:
            self._sock.settimeout(self.socket_timeout + in_transit / _SLOWEST_BYTES_PER_SECOND)


class TlsConnection(Connection, redis.SSLConnection):
    pass


class _Pool(redis.BlockingConnectionPool):
    def get_connection(self, *arguments: Any, **named: Any) -> Any:
        """Wait again while Redis answers others: working off a crowd is no outage."""
        give_up_at = time.monotonic() + _LONGEST_WAIT_SECONDS
        while True:
            began = time.monotonic()
            try:
                return super().get_connection(*arguments, **named)  # type: ignore[no-untyped-call]
            except redis.ConnectionError as error:
                crowded = str(error).startswith(NO_CONNECTION) and Connection.answered_at > began
                if not crowded or time.monotonic() > give_up_at:
                    raise


def open_client(address: RedisAddress) -> Any:
    """Return a client whose callers wait for a free connection, and hear of an outage at once."""
    pool = _Pool(  # type: ignore[no-untyped-call]
        max_connections=address.max_connections,
        timeout=1.5 * address.socket_timeout,  # Outlasts any stall that the sockets bear.
        connection_class=TlsConnection if address.tls else Connection,
        retry=Retry(NoBackoff(), 0),
        **address.model_dump(include={"host", "port", "db", "username", "password"}),
        **address.socket_options,
        **address.tls_options,
    )
    return redis.Redis(connection_pool=pool)
