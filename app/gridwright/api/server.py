"""Runs the service."""

import logging
import socket
from types import FrameType

from gridwright.api.loopback import is_loopback
from gridwright.core.errors import GridwrightError, InvalidInput
from gridwright.jobs.sandbox.pool import Pool
from gridwright.logs import configure_logging
from gridwright.settings import Settings

SHUTDOWN_SECONDS = 5
_log = logging.getLogger(__name__)


def serve(settings: Settings, host: str, port: int) -> None:
    configure_logging(settings.log_format, settings.log_level)
    if not (settings.api_keys or settings.allow_unauthenticated or is_loopback(host)):
        raise InvalidInput(
            f"To serve {host}, set GRIDWRIGHT_API_KEYS; or, to let anyone who can reach it see "
            "and change everything, set GRIDWRIGHT_ALLOW_UNAUTHENTICATED=true"
        )
    pool = Pool(settings)
    # Imported only now, so that the web stack loads while the pool loads the solvers.
    import uvicorn

    from gridwright.api.app import create_app
    from gridwright.api.protocol import protocol_with_timeout
    from gridwright.jobs.service import JobService

    service = JobService(settings, pool)
    address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            try:
                await super().startup(sockets)
            except SystemExit:  # uvicorn has logged why; its exit code is ours for "infeasible".
                raise GridwrightError(f"Cannot listen on {address}: try another --port") from None
            _log.info("serving the page at %s/ and Swagger UI at %s/docs", address, address)

        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            # Ends long polls and requeues running jobs. uvicorn's own handler would raise the
            # signal again once it had stopped, before the service had closed.
            service.stopping.set()
            self.force_exit, self.should_exit = self.should_exit, True

    config = uvicorn.Config(
        create_app(service),
        host=host,
        port=port,
        log_config=None,
        access_log=False,
        lifespan="off",
        http=protocol_with_timeout(settings.max_stall_s),
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=SHUTDOWN_SECONDS,
    )
    try:
        Server(config).run()
    finally:
        service.close()
