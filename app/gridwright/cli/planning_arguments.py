"""The arguments of `solve`, `verify` and `inspect`."""

import argparse
from collections.abc import Callable
from typing import Any

from gridwright.cli import planning
from gridwright.cli.exit_codes import EXIT_CODES
from gridwright.cli.flags import add_instance_flags
from gridwright.core.family import AUTO, Family
from gridwright.core.solving import VERIFY_SECONDS
from gridwright.registry import FAMILIES
from gridwright.settings import available_cores

INPUTS = "a grid's files, a bundled example's name, a site or task table, or an instance in JSON"
MASTER = "the OpenDSS script to start from, among the files given"
JSON = "print JSON, as is done on a pipe"


def add_planning_commands(add: Callable[..., argparse.ArgumentParser], words: list[str]) -> None:
    solve = add("solve", "solve a problem, with no server", planning.solve)
    _add_problems(solve, words, _add_solve_options)
    verify = add("verify", "check anyone's plan", planning.verify)
    _add_problems(verify, words, _add_verify_options)
    inspect = add("inspect", "show how a grid file is read", planning.inspect)
    inspect.add_argument("inputs", nargs="+", metavar="FILE")
    inspect.add_argument("--master", metavar="SCRIPT", help=MASTER)
    inspect.add_argument("--json", action="store_true", help=JSON)
    inspect.add_argument("--full", action="store_true", help="print the whole grid too, as JSON")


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
            parser.add_argument("--master", metavar="SCRIPT", help=MASTER)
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
        help="write .json, .csv, .geojson, .svg, .html, .bill.csv, .switches.csv or .dss; "
        "may be repeated",
    )


def _add_verify_options(parser: argparse.ArgumentParser, _: Family[Any, Any]) -> None:
    about = "a solution, result or job in JSON; default: the last INPUT"
    parser.add_argument("--plan", "--solution", metavar="FILE", help=about)
    parser.add_argument(
        "-t",
        "--time-limit",
        "--time-limit-s",
        type=float,
        default=VERIFY_SECONDS,
        metavar="SECONDS",
        help="after this the verdict is undecided; default: %(default)g",
    )
