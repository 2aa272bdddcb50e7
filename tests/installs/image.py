"""Follows the Dockerfile without Docker, in a folder that stands for the image's root."""

import json
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

from tests.installs.environments import lend_kernels, package_in, run

# They stay inside the folder. Adding the image's user would change this machine, so it is left out.
PROGRAMS, LEFT_OUT = ("pip", "uv", "gridwright"), ("useradd",)


class Image:
    """After `build`: the image's `environment`, `entrypoint`, `command` and `port`."""

    def __init__(self, context, root):
        self._context, self._root = context, root
        self._stages, self._stage = {}, None

    def build(self):
        text = (self._context / "Dockerfile").read_text().replace("\\\n", " ")
        for instruction, rest in re.findall(r"^([A-Za-z]+) +(.*)", text, re.MULTILINE):
            getattr(self, f"_{instruction.lower()}")(rest)
        return self

    @property
    def installation(self):
        return Path(shutil.which("gridwright", path=self.environment["PATH"])).parents[1]

    def _inside(self, path):
        return self._root / path[1:] if path.startswith("/") else self._folder / path

    def _from(self, rest):
        """Set the last stage aside, so that the next has only what it copies from there."""
        base, *naming = rest.split()
        assert base.startswith("python:")
        if self._root.exists():
            aside = self._root.with_name(f"stage-{self._stage}")
            self._stages[self._stage] = self._root.rename(aside)
        self._stage, self._folder = naming and naming[-1], self._root
        run(sys.executable, "-m", "venv", self._root / "usr/local")
        path = f"{self._root}/usr/local/bin:{os.defpath}"
        self.environment = os.environ | {"PATH": path, "UV_PYTHON": sys.executable}

    def _env(self, rest):
        for name, value in (pair.split("=", 1) for pair in shlex.split(rest)):
            value = str(self._inside(value)) if value.startswith("/") else value
            self.environment[name] = value.replace("$PATH", self.environment["PATH"])

    def _workdir(self, rest):
        self._folder = self._inside(rest)
        self._folder.mkdir(parents=True, exist_ok=True)

    def _copy(self, rest):
        *sources, target = rest.split()
        self._inside(target).parent.mkdir(parents=True, exist_ok=True)
        if sources[0].startswith("--from="):
            stage, source = sources
            (self._stages[stage.removeprefix("--from=")] / source[1:]).rename(self._inside(target))
            return
        sent = (self._context / ".dockerignore").read_text().split()
        for source in sources:
            assert f"!{source}" in sent, f".dockerignore keeps {source} from the build"
            copy = shutil.copytree if (self._context / source).is_dir() else shutil.copy
            copy(self._context / source, self._inside(target))

    def _run(self, rest):
        program = rest.split()[0]
        if program in LEFT_OUT:
            return
        assert program in PROGRAMS, f"say whether `{program}` may run outside a container"
        if program == "gridwright":
            lend_kernels(package_in(self.installation), self.environment.get("NUMBA_CACHE_DIR"))
        run(*shlex.split(rest), cwd=self._folder, env=self.environment)

    def _user(self, _):
        pass

    def _expose(self, rest):
        self.port = int(rest)

    def _entrypoint(self, rest):
        self.entrypoint = json.loads(rest)

    def _cmd(self, rest):
        self.command = json.loads(rest)
