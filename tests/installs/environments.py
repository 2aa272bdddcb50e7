"""Python environments without test tools, and programs started from them."""

import json
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import numba
import psutil
from numba.core.caching import UserProvidedCacheLocator
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.data import ROOT
from tests.support.service import READY_SECONDS, Program, eventually

UV = Path(sys.executable).with_name("uv")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
DEPENDENCIES = [Requirement(line) for line in PROJECT["project"]["dependencies"]]
OWN_CACHE = numba.config.CACHE_DIR


def lower_bounds():
    return {
        canonicalize_name(dependency.name): limit.version
        for dependency in DEPENDENCIES
        for limit in dependency.specifier
        if limit.operator == ">="
    }


def run(*command, **options):
    ran = subprocess.run(command, capture_output=True, text=True, **options)
    assert ran.returncode == 0, f"{command}\n{ran.stdout[-2000:]}{ran.stderr[-4000:]}"
    return ran.stdout


def replaced(text, old, new):
    """Replace a port or an address, which must be there: else the test would use the real one."""
    assert old in text
    return text.replace(old, new)


def uv_install(environment, *arguments):
    # Without this project's settings, which a user's own folder does not have.
    if not environment.exists():
        run(UV, "venv", "--python", sys.executable, environment)
    run(UV, "pip", "install", "--no-config", "--python", environment, *arguments)


def installed(environment):
    listed = json.loads(run(UV, "pip", "list", "--format", "json", "--python", environment))
    return {canonicalize_name(package["name"]): package["version"] for package in listed}


def assert_no_test_tools(environment):
    packages = installed(environment).keys()
    tools = {
        canonicalize_name(Requirement(line).name)
        for group in PROJECT["dependency-groups"].values()
        for line in group
        if isinstance(line, str)
    }
    assert "gridwright" in packages
    assert not packages & tools - lower_bounds().keys()


def package_in(environment):
    (package,) = environment.glob("lib/*/site-packages/gridwright")
    return package


def lend_kernels(package, cache=None):
    """Spare a copy of the package its compile, which takes two minutes of a core.

    numba checks each kernel against its source and its own version, and compiles what differs.
    """

    def cache_of(module, cache):
        if not cache:
            return module.parent / "__pycache__"
        return Path(cache, UserProvidedCacheLocator.get_suitable_cache_subpath(str(module)))

    for module in package.rglob("__init__.py"):
        own = ROOT / "app/gridwright" / module.relative_to(package)
        for kernel in cache_of(own, OWN_CACHE).glob("*.nb[ic]"):
            cache_of(module, cache).mkdir(parents=True, exist_ok=True)
            shutil.copy(kernel, cache_of(module, cache))


class Deployment(ExitStack):
    """Shell commands that run side by side until the end of a `with` block."""

    def __init__(self, folder, port, headers=None):
        super().__init__()
        self._folder, self.programs = folder, {}
        url = f"http://127.0.0.1:{port}"
        self.client = httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False)
        self.callback(self.client.close)

    def start(self, name, command, environment):
        program = Program(["sh", "-c", command], self._folder / f"{name}.log", environment)
        self.programs[name] = program.start()
        self.callback(self._kill, program)

    def wait_for(self, path):
        def answers():
            for program in self.programs.values():
                assert program.process.poll() is None, program.log.read_text()
            with suppress(httpx.TransportError):
                return self.client.get(path).status_code == 200

        eventually(answers, READY_SECONDS, path)

    @staticmethod
    def _kill(program):
        for process in program.descendants():
            with suppress(psutil.Error):
                process.kill()
        program.stop()
