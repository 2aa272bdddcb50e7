"""The `gridwright` command: its arguments, and its exit codes."""

import argparse
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from gridwright.cli import operating, planning
from gridwright.cli.flags import add_instance_flags
from gridwright.cli.planning import Exit
from gridwright.cli.printing import say
from gridwright.core.errors import GridwrightError, InvalidInput
from gridwright.core.family import AUTO, Family
from gridwright.registry import FAMILIES
from gridwright.settings import available_cores

EXIT_CODES = (
    "exit codes: 0 a plan, or a valid plan; 1 bad input or a failure; 2 bad arguments; "
    "3 proved infeasible, or a plan that is not valid; 4 no plan and no proof, or undecided"
)
INPUTS = "a grid's files, a bundled example's name, a site or task table, or an instance in JSON"
JSON = "print JSON, as is done on a pipe"


def main() -> None:
    sys.exit(run(sys.argv[1:]))


def run(words: list[str]) -> int:
    operating.log_plainly()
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

    solve = add("solve", "solve a problem, with no server", planning.solve)
    _add_problems(solve, words, _add_solve_options)
    verify = add("verify", "check anyone's plan", planning.verify)
    _add_problems(verify, words, _add_verify_options)
    inspect = add("inspect", "show how a grid file is read", planning.inspect)
    inspect.add_argument("inputs", nargs="+", metavar="FILE")
    inspect.add_argument("--json", action="store_true", help=JSON)
    inspect.add_argument("--full", action="store_true", help="print the whole grid too, as JSON")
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


def _add_problems(
    command: argparse.ArgumentParser,
    words: list[str],
    add_options: Callable[[argparse.ArgumentParser, Family[Any, Any]], None],
) -> None:
    problems = command.add_subparsers(required=True, dest="problem", metavar="PROBLEM")
    for name, family in FAMILIES.items():
        parser = problems.add_parser(
            name, help=family.summary, description=family.summary, epilog=EXIT_CODES
        )
        if name in words:  # Building a schema is slow, so only the named problem gets its flags.
            # An abbreviation that works today could be ambiguous once a field is added.
            parser.allow_abbrev = False
            parser.add_argument("inputs", nargs="+", metavar="INPUT", help=INPUTS)
            parser.add_argument("--json", action="store_true", help=JSON)
            add_options(parser, family)
            add_instance_flags(parser, family)


def _add_solve_options(parser: argparse.ArgumentParser, family: Family[Any, Any]) -> None:
    methods = [AUTO, *(method.name for method in family.methods)]
    parser.add_argument("-m", "--method", choices=methods, help=f"default: {AUTO}")
    parser.add_argument(
        "-t",
        "--time-limit",
        "--time-limit-s",
        type=float,
        metavar="SECONDS",
        help="default: 2 for a heuristic, 60 otherwise",
    )
    parser.add_argument("--seed", type=int, help="default: 0")
    parser.add_argument("--start", metavar="FILE", help="an earlier plan in JSON, to improve on")
    parser.add_argument("--cores", type=int, default=available_cores(), metavar="N")
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="write .json, .csv, .geojson, .svg or .html; may be repeated",
    )


def _add_verify_options(parser: argparse.ArgumentParser, _: Family[Any, Any]) -> None:
    about = "a solution, result or job in JSON; default: the last INPUT"
    parser.add_argument("--plan", "--solution", metavar="FILE", help=about)
