"""The commands that need no server: `solve`, `verify` and `inspect`."""

import os
from argparse import Namespace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from gridwright import dispatch, library
from gridwright.cli.exit_codes import Exit
from gridwright.cli.flags import apply_flags, files_in_flags
from gridwright.cli.inputs import load_grid, load_plan, load_request
from gridwright.cli.printing import (
    claim_lines,
    field_lines,
    print_json,
    result_lines,
    say,
    wants_json,
)
from gridwright.cli.watching import watch
from gridwright.core.claims import Claims
from gridwright.core.errors import InvalidInput
from gridwright.core.family import Lazy
from gridwright.core.notices import important_first
from gridwright.core.result import Result
from gridwright.exports import SCRIPT_HEADING, SUFFIXES, export
from gridwright.exports.subject import Heading
from gridwright.grid.build import grid_to_json
from gridwright.grid.summary import summarise
from gridwright.registry import find_family

_warm_for = Lazy("gridwright.warming:warm_for")


def solve(arguments: Namespace) -> int:
    problem, outputs = arguments.problem, [Path(name) for name in arguments.output]
    for path in outputs:
        _check_output(path, [*arguments.inputs, *files_in_flags(arguments)])
    given, warnings = _request(arguments)
    flags = {
        "method": arguments.method,
        "time_limit_s": arguments.time_limit,
        "seed": arguments.seed,
        "start": load_plan(arguments.start) if arguments.start else None,
    }
    given |= {name: value for name, value in flags.items() if value is not None}
    request = dispatch.accept(problem, given)
    assert request.time_limit_s
    _warm_for(problem, request.method, request.instance)
    asked = {name: getattr(request, name) for name in ("instance", *flags)}
    solver = partial(library.solve, problem, cores=arguments.cores, **asked)
    result, left_running = watch(solver, request.time_limit_s)
    result.warnings = important_first([*warnings, *result.warnings])
    if wants_json(arguments.json):
        print_json(result)
    else:
        say(result_lines(result))
    codes = {"infeasible": Exit.INFEASIBLE, "unknown": Exit.UNDECIDED}
    code = codes.get(result.status, Exit.OK)
    file = request.file or ", ".join(Path(name).name for name in arguments.inputs)
    heading = Heading(request.name, file, datetime.now(UTC), tuple(warnings))
    for path in outputs:
        if not _write(path, problem, request, result, heading) and code == Exit.OK:
            code = Exit.ERROR
    if left_running:
        os._exit(code)  # An orderly exit could crash under a solver that is still in native code.
    return code


def verify(arguments: Namespace) -> int:
    if len(arguments.inputs) < 2 and not arguments.plan:
        raise InvalidInput("give the input, and then the plan's JSON file")
    plan = load_plan(arguments.plan or arguments.inputs.pop())
    instance, seconds = _request(arguments)[0]["instance"], arguments.time_limit
    verdict = library.verify(arguments.problem, instance, plan, time_limit_s=seconds)
    if wants_json(arguments.json):
        print_json(verdict)
    else:
        word = {True: "valid", False: "not valid", None: "undecided"}[verdict.valid]
        value = "" if verdict.objective is None else f", objective {verdict.objective:.10g}"
        analysis = field_lines(verdict.analysis) if verdict.analysis else []
        claims = Claims(checked=verdict.checked, not_checked=verdict.not_checked)
        remarks = claim_lines(claims) if verdict.valid else verdict.violations
        say([word + value, *remarks, *analysis, *(f"warning: {w}" for w in verdict.warnings)])
    return {True: Exit.OK, False: Exit.INFEASIBLE, None: Exit.UNDECIDED}[verdict.valid]


def inspect(arguments: Namespace) -> int:
    grid = load_grid(arguments.inputs, arguments.master)
    summary = summarise(grid)
    if wants_json(arguments.json) or arguments.full:
        whole = {"grid": grid_to_json(grid)} if arguments.full else {}
        print_json({"summary": summary, "warnings": grid.warnings, **whole})
    else:
        warnings = [f"warning: {warning}" for warning in grid.warnings]
        say([", ".join(arguments.inputs), *field_lines(summary), *warnings])
    return Exit.OK


def _request(arguments: Namespace) -> tuple[dict[str, Any], list[str]]:
    family = find_family(arguments.problem)
    request, warnings = load_request(family, arguments.inputs, arguments.master)
    return request, warnings + apply_flags(request["instance"], arguments)


def _format_of(path: Path) -> str:
    """Return the format with the longest suffix that fits, so `switches.csv` is not `csv`."""
    suffixes = {"json": ".json"} | SUFFIXES
    fitting = [form for form, end in suffixes.items() if f".{path.name.lower()}".endswith(end)]
    if not (fitting and path.suffix):
        raise InvalidInput(f"must end in {', '.join(suffixes.values())}", (str(path),))
    return max(fitting, key=lambda form: len(suffixes[form]))


def _check_output(path: Path, inputs: list[str]) -> None:
    """Refuse before the solve what could not be written after it."""
    _format_of(path)
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InvalidInput("cannot be written", (str(path),))
    if path.resolve() in [Path(name).resolve() for name in inputs]:
        raise InvalidInput("is an input, and would be overwritten", (str(path),))
    # A master script includes others, which the command does not name.
    if _format_of(path) == "dss" and path.exists() and not _is_our_script(path):
        raise InvalidInput("may be part of your circuit, and would be overwritten", (str(path),))


def _is_our_script(path: Path) -> bool:
    return library.read_file(path).startswith(SCRIPT_HEADING.encode())


def _write(
    path: Path, problem: str, request: dispatch.SolveRequest, result: Result[Any], heading: Heading
) -> bool:
    form, family = _format_of(path), find_family(problem)
    try:
        path.write_bytes(
            to_json(result, indent=2) + b"\n"
            if form == "json"
            else export(form, family, request.instance, result, request.method, heading).content
        )
    except (InvalidInput, OSError) as error:
        say([f"{path} was not written: {error}"], to_errors=True)
        return False
    return True
