"""Finds and runs the examples of the manual."""

import os
import re
import shutil
import subprocess
import sys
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
    programs = Path(sys.executable).parent
    script = script.replace("localhost:8000", url).replace(".venv/bin", str(programs))
    environment = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    command = ["bash", "-euo", "pipefail", "-c", script]
    ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout[-2000:] + ran.stderr
