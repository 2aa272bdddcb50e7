"""Finds and runs the examples of the manual."""

import os
import pty
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.support.data import ROOT, lacking

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def examples(language):
    """Return the blocks of each page as one program, by the page's name."""
    found = {page.name: "\n".join(blocks(page, language)) for page in PAGES}
    return {name: code for name, code in found.items() if code}


def run_python(code, name):
    assert "assert " in code, "an example shows its result with an assertion"
    exec(compile(code, name, "exec"), {})


def run_shell(script, folder, url):
    """Run a script in `folder`, with the service at `url` in place of localhost:8000."""
    for program in ("curl", "jq"):
        if program in script and not shutil.which(program):
            lacking(program)
    with _start(script.replace("localhost:8000", url), folder, subprocess.PIPE) as shell:
        output, errors = shell.communicate()
    assert shell.returncode == 0, output[-2000:] + errors


def terminal_output(script, folder):
    """Run a script, and return what it shows on a terminal: a pipe would get JSON."""
    screen, terminal = pty.openpty()
    shown = b""
    with _start(script, folder, terminal) as shell:
        os.close(terminal)
        with os.fdopen(screen, "rb", 0) as reader, suppress(OSError):  # Linux ends with EIO.
            while piece := reader.read(4096):
                shown += piece
        _, errors = shell.communicate()
    assert shell.returncode == 0, shown.decode()[-2000:] + errors
    return re.sub(r"\x1b\[\d*m", "", shown.decode())


def _start(script, folder, stdout):
    programs = Path(sys.executable).parent
    environment = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    command = ["bash", "-euo", "pipefail", "-c", script.replace(".venv/bin", str(programs))]
    return subprocess.Popen(
        command, cwd=folder, env=environment, stdout=stdout, stderr=subprocess.PIPE, text=True
    )
