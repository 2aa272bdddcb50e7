"""A TCP relay on loopback, which stands for a slow link or for a load balancer's one address."""

import socket
import threading
import time
from contextlib import suppress


class Proxy:
    """Relays each new connection to `target_port`; open connections stay where they are."""

    def __init__(self, target_port, bytes_per_second=None):
        self.target_port = target_port
        self.bytes_per_second = bytes_per_second
        self.bytes_to_target = 0
        self.stall_after = None
        """A connection that has sent this many bytes to the target is read no further."""
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=512)
        self.port = self._listener.getsockname()[1]
        self._closed = threading.Event()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                threading.Thread(target=self._relay, args=[client], daemon=True).start()

    def _relay(self, client):
        address = ("127.0.0.1", self.target_port)
        with suppress(OSError), client, socket.create_connection(address) as target:
            back = threading.Thread(target=self._copy, args=[target, client, False], daemon=True)
            back.start()
            self._copy(client, target, True)
            back.join()

    def _copy(self, source, sink, to_target):
        copied = 0
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 18):
                sink.sendall(data)
                copied += len(data)
                self.bytes_to_target += len(data) * to_target
                if to_target and self.stall_after and copied > self.stall_after:
                    self._closed.wait()
                if self.bytes_per_second:
                    time.sleep(len(data) / self.bytes_per_second)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
