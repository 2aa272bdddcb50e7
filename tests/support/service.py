"""Real servers for tests and benchmarks: the API, Redis and workers, as processes on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import redis

# A first start compiles every kernel.
READY_SECONDS = 550
COMMAND = (sys.executable, "-m", "gridwright")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(check, seconds=60, what="the condition"):
    """Return the first true value of `check()`."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


class Program:
    """A process that can be stopped in any way, and started again."""

    def __init__(self, command, log, environment=None):
        self.command, self.environment, self.log = (
            command,
            environment and dict(environment),
            Path(log),
        )
        self.process = None

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, env=self.environment, start_new_session=True
            )
        return self

    def descendants(self):
        with suppress(psutil.Error):
            return psutil.Process(self.process.pid).children(recursive=True)
        return []

    def stop(self, sent=signal.SIGKILL):
        """Signal the main process alone, and return its exit code."""
        self.process.send_signal(sent)
        return self.process.wait(60)


class RedisServer(Program):
    def __init__(self, folder):
        Path(folder).mkdir(exist_ok=True)
        self.port = port = free_port()
        self.url = f"redis://127.0.0.1:{port}/0"
        self.client = redis.Redis(port=port, retry=None)
        options = f"--port {port} --bind 127.0.0.1 --appendonly yes --appendfsync always".split()
        options += ["--repl-diskless-sync-delay", "0"]
        command = [shutil.which("redis-server"), *options, "--save", "", "--dir", str(folder)]
        super().__init__(command, Path(folder) / "redis.log")

    def start(self):
        super().start()
        eventually(self._answers, what="Redis")
        return self

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def _answers(self):
        with suppress(redis.RedisError):
            return self.client.ping()


class Service:
    """`gridwright serve`; when `distributed`, with its own Redis and `gridwright worker`s.

    Keyword `settings` become `GRIDWRIGHT_*` variables. Use it as a context manager.
    """

    def __init__(self, folder, *, distributed=False, worker_count=1, command=COMMAND, **settings):
        self.folder = folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        self.redis = RedisServer(folder) if distributed else None
        settings = {"data_dir": folder / "data", "workers": 2} | settings
        if self.redis:
            settings["redis_url"] = self.redis.url
        environment = {k: v for k, v in os.environ.items() if not k.startswith("GRIDWRIGHT_")}
        environment |= {f"GRIDWRIGHT_{k.upper()}": str(v) for k, v in settings.items()}
        self.port = port = free_port()
        self.api = Program(
            [*command, "serve", "--port", str(port)], folder / "api.log", environment
        )
        self.workers = [
            Program([*command, "worker"], folder / f"worker{number}.log", environment)
            for number in range(worker_count if distributed else 0)
        ]
        self.url = f"http://127.0.0.1:{port}"
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    @property
    def programs(self):
        return [*([self.redis] if self.redis else []), self.api, *self.workers]

    @property
    def runner(self):
        """The program that runs queued jobs."""
        return self.workers[0] if self.workers else self.api

    def set_environment(self, **variables):
        """Set variables for the next start of the API and the workers."""
        for program in [self.api, *self.workers]:
            program.environment |= variables

    def wait_until_ready(self):
        def ready():
            for program in self.programs:
                assert program.process.poll() is None, program.log.read_text()
            with suppress(httpx.TransportError):
                return self.client.get("/readyz").status_code == 200

        eventually(ready, READY_SECONDS, "/readyz")

    def wait(self, job_id, **options):
        """Return the job once it has ended."""
        job = self.client.get(f"/v1/jobs/{job_id}", params={"wait": 100}, **options).json()
        assert job["ended_at"], job
        return job

    def __enter__(self):
        try:
            for program in self.programs:
                program.start()
            self.wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.client.close()
        for program in reversed(self.programs):
            if program.process:
                for process in program.descendants():
                    with suppress(psutil.Error):
                        process.kill()
                program.stop()


class LightService(Service):
    """A service that starts in half the time, as it loads other problems only when asked."""

    def __init__(self, folder, **settings):
        super().__init__(folder, **{"preload": "placement"} | settings)
