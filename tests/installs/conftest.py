import os
import shutil

import pytest

from tests.installs.environments import run
from tests.support.data import ROOT, lacking

INHERITED = ("GRIDWRIGHT_", "NUMBA_", "PYTHONPATH", "VIRTUAL_ENV", "MAKE", "UV_PROJECT", "GIT_")


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A new repository of the files as they are now, and a shell that knows nothing of this one."""
    for program in ("git", "make", "redis-server"):
        if not shutil.which(program):
            lacking(program)
    for name in list(os.environ):
        if name.startswith(INHERITED):
            monkeypatch.delenv(name)
    folder = tmp_path / "clone"
    ignored = [line.rstrip("/") for line in (ROOT / ".gitignore").read_text().split()]
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".git", *ignored))
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    run("git", "init", "--quiet", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run("git", *author, "commit", "--quiet", "--no-gpg-sign", "-m", "Copy", cwd=folder)
    monkeypatch.chdir(tmp_path)
    yield folder
    # An environment takes half a gigabyte, and pytest keeps the folders of three runs.
    for marker in list(tmp_path.rglob("pyvenv.cfg")):
        shutil.rmtree(marker.parent, ignore_errors=True)
