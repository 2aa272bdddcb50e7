"""The `gridwright` command: it picks a subcommand, and reports errors."""

import argparse
import io
import os
import sys
from collections.abc import Callable
from importlib.metadata import version

from gridwright.cli import operating
from gridwright.cli.exit_codes import EXIT_CODES, Exit
from gridwright.cli.printing import say
from gridwright.core.errors import GridwrightError, InvalidInput

SERVING = ("serve", "worker")


def main() -> None:
    sys.exit(run(sys.argv[1:]))


def run(words: list[str]) -> int:
    operating.log_plainly()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For letters that a terminal lacks.
    try:
        arguments = _parser(words).parse_args(words)
        return int(arguments.run(arguments))
    except GridwrightError as error:
        faults = error.faults if isinstance(error, InvalidInput) else [error]
        say((f"error: {fault}" for fault in faults), to_errors=True)
        return Exit.ERROR
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.ERROR


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "gridwright", description="Checked plans for power networks.", epilog=EXIT_CODES
    )
    parser.add_argument("--version", action="version", version=version("gridwright"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, about: str, run: Callable[..., int]) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=about, description=about)
        command.set_defaults(run=run)
        return command

    if not words or words[0] not in SERVING:
        # The problems' schemas are slow to import, and a server loads its solvers meanwhile.
        from gridwright.cli.planning_arguments import add_planning_commands

        add_planning_commands(add, words)
    serve = add("serve", "serve the API and the page", operating.serve)
    serve.add_argument("--host", default="127.0.0.1")
    serve.add_argument("--port", type=_port, default=8000)
    add("worker", "run queued jobs from GRIDWRIGHT_REDIS_URL", operating.worker)
    add("compile", "compile every solver now, not at its first use", operating.compile_kernels)
    add("openapi", "print the OpenAPI document", operating.openapi)
    return parser


def _port(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 1 << 16):
        raise argparse.ArgumentTypeError("must be from 1 to 65535")
    return int(text)
