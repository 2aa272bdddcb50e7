"""The Python interface: the service's solvers and verifiers, in the caller's own process."""

from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from gridwright import dispatch
from gridwright.core import solving
from gridwright.core.cores import Cores
from gridwright.core.deadline import Deadline
from gridwright.core.errors import GridwrightError, InvalidInput, SolverFault
from gridwright.core.family import AUTO, Lazy
from gridwright.core.result import Result, Verdict
from gridwright.core.schema import Schema
from gridwright.exports import export as export_result
from gridwright.exports.subject import Heading
from gridwright.registry import find_family, table_reader

Data = Mapping[str, Any] | Schema

_warm_for = Lazy("gridwright.warming:warm_for")
_own_highs_threads = Lazy("gridwright.optim.highs:own_threads")


def solve(
    problem: str,
    instance: Data,
    *,
    method: str = AUTO,
    time_limit_s: float | None = None,
    seed: int = 0,
    start: Data | None = None,
    cores: int = 1,
    on_result: Callable[[Result[Any]], None] | None = None,
    on_progress: Callable[[str, float | None], None] | None = None,
    cancelled: Callable[[], bool] = lambda: False,
) -> Result[Any]:
    """Solve an instance, and return a verified plan with what is proved about it.

    `instance` and `start` have the fields of the HTTP API; `grid` may also be a `Grid`, and `start`
    a `Result`. While the search runs, `on_result` is called from another thread with better plans
    and bounds, and `on_progress` with the stage and the fraction done. Once `cancelled` returns
    true, the best plan so far is returned. Bad input raises `InvalidInput`, and an instance that
    is too large for the method raises `TooLarge`.
    """
    if cores < 1:
        raise InvalidInput("must be at least 1", ("cores",))
    given = {"method": method, "time_limit_s": time_limit_s, "seed": seed, "start": start}
    request = dispatch.accept(problem, _plain({"instance": instance, **given}))
    assert request.time_limit_s
    try:
        with _own_highs_threads():
            _warm_for(problem, request.method, request.instance)
            return solving.solve(
                find_family(problem),
                request.instance,
                request.method,
                Deadline(request.time_limit_s, cancelled),
                seed=request.seed,
                start=request.start,
                slots=Cores(cores),
                on_result=on_result,
                on_progress=on_progress,
            )
    except GridwrightError:
        raise
    except Exception as error:
        raise SolverFault.from_unexpected(error) from error


def verify(
    problem: str, instance: Data, solution: Data, *, time_limit_s: float = solving.VERIFY_SECONDS
) -> Verdict[Any]:
    """Check anyone's plan against the problem's definition; `valid` is None if time runs out."""
    given = _plain({"instance": instance, "solution": solution, "time_limit_s": time_limit_s})
    return dispatch.judge(problem, dispatch.validate(dispatch.verify_model(problem), given))


def export(
    problem: str,
    instance: Data,
    result: Result[Any],
    format: str,
    *,
    method: str = AUTO,
    title: str | None = None,
    file: str | None = None,
    date: datetime | None = None,
) -> bytes:
    """Write a result as `csv`, `geojson`, `svg`, `html`, `switches` or `dss`.

    The report names `method`, and is headed by `title`, `file` and `date`.
    """
    given = _plain({"instance": instance, "start": result})
    request = dispatch.validate(dispatch.solve_model(problem), given)
    if request.start is not None:
        verdict = verify(problem, request.instance, request.start)
        if verdict.valid is False:
            why = verdict.objections()
            raise InvalidInput(f"is not a plan for this instance: {why}", ("result",))
    result = result.model_copy(update={"solution": request.start})
    family, heading = find_family(problem), Heading(title, file, date)
    return export_result(format, family, request.instance, result, method, heading).content


def read_table(problem: str, path: str | Path) -> tuple[dict[str, Any], list[str]]:
    """Read sites (`network`), tasks (`schedule`) or `scenarios`: an instance's fields, warnings."""
    read = table_reader(problem)
    if read is None:
        raise InvalidInput(f"{problem} takes a grid: use `read_grid`", ("problem",))
    return read(Path(path).name, read_file(path))


def read_file(path: str | Path) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InvalidInput(str(error.strerror), (str(path),)) from None


def _plain(data: Any) -> Any:
    """Replace numpy's numbers and arrays with Python's, and a result with its plan."""
    if isinstance(data, str | int) or type(data) is float:
        return data
    if isinstance(data, Mapping):
        return {_plain(key): _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(item) for item in data]
    if isinstance(data, Result):
        return data.solution
    return data.tolist() if isinstance(data, np.ndarray | np.generic) else data
