"""What a user calls a job or an upload, to find it again."""

from typing import Annotated

from pydantic import AfterValidator, Field, StringConstraints

from gridwright.core.schema import Schema

NAME_LENGTH = 200
Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=NAME_LENGTH)
]
Tag = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
Tags = Annotated[
    list[Tag], Field(max_length=20), AfterValidator(lambda tags: list(dict.fromkeys(tags)))
]


class Labels(Schema):
    """The labels to change. One that is left out stays as it is."""

    name: Name | None = None
    """Null takes a job's name away."""
    tags: Tags = Field(default_factory=list)
    """These replace the earlier tags."""
    keep: bool = False
    """Exempts a job from expiry. An upload never expires, so there it is only a mark."""
