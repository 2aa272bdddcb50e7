"""What a job's row says of its request: enough to tell it from the other jobs."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic_core import from_json, to_json

from gridwright.jobs.model import Job, StoredGrid

LONGEST_OPTION = 200
"""In bytes of JSON. A job's row is rewritten at each heartbeat, so it must stay small."""


def options_in_brief(instance: Mapping[str, Any]) -> dict[str, Any]:
    """Return an instance's fields as they were sent, but for its grid, with long ones counted."""
    return {name: _brief(value) for name, value in instance.items() if name != "grid"}


def _brief(value: Any) -> Any:
    if len(to_json(value)) <= LONGEST_OPTION:
        return value
    if isinstance(value, list | dict):
        return "1 item" if len(value) == 1 else f"{len(value):,} items"
    return f"{str(value)[:LONGEST_OPTION]}…"


def described(
    job: str | bytes,
    request: bytes,
    digest: str | None,
    about_upload: Callable[[str, str], str | bytes | None],
) -> str:
    """Add to a stored job of format 1 what a job now says of its request.

    `about_upload` gives the stored description of an owner's upload, if it is still there.
    """
    old, instance = Job.model_validate_json(job), from_json(request).get("instance", {})
    grid = instance.get("grid")
    about = about_upload(old.owner, grid) if grid else None
    file = StoredGrid.model_validate_json(about).name if about else None
    new = old.but(grid=grid, file=file, grid_digest=digest, options=options_in_brief(instance))
    return new.model_dump_json()
