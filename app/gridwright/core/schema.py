"""The base model and field types of every instance and solution."""

from functools import cache
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from gridwright.core.errors import Fault, InvalidInput

# Sums and products of larger numbers would lose the precision that a proof needs.
LARGEST = 1e12

STRICT = ConfigDict(
    extra="forbid",
    allow_inf_nan=False,
    coerce_numbers_to_str=True,
    use_attribute_docstrings=True,
    validate_by_name=True,
    serialize_by_alias=True,
)

Label = Annotated[
    str,
    Field(min_length=1, max_length=500),
    WithJsonSchema({"type": ["string", "integer"], "minLength": 1}, mode="validation"),
]
"""An id. A number is accepted and becomes its text."""

Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


class Schema(BaseModel):
    """A model that refuses unknown fields and NaN; a field's docstring is its description."""

    model_config = STRICT

    @classmethod
    def model_construct(  # type: ignore[override]
        cls, _fields_set: set[str] | None = None, **values: Any
    ) -> Self:
        """Fill in the empty lists and maps: pydantic parses each factory's signature every time."""
        empty = {name: make() for name, make in _containers(cls).items() if name not in values}
        given = values.keys() & cls.model_fields.keys() if _fields_set is None else _fields_set
        return super().model_construct(given, **empty, **values)


@cache
def _containers(model: type[Schema]) -> dict[str, Any]:
    fields = ((name, field) for name, field in model.model_fields.items() if not field.alias)
    return {name: f.default_factory for name, f in fields if f.default_factory in (list, dict)}


Model = TypeVar("Model", bound=type[Schema])


def template(model: Model) -> Model:
    """Mark a model whose subclasses are generated, and so have no docstrings to look for.

    The search for their source would visit every loaded module, for each one.
    """
    model.model_config["use_attribute_docstrings"] = False
    return model


def _untagged(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    """Keep a union's tag, which is no field of the request, out of a fault's location."""
    try:
        return validate(value)
    except ValidationError as error:
        faults = InvalidInput.from_pydantic(error).faults
        raise InvalidInput(Fault(item.loc[1:], item.msg) for item in faults).to_pydantic() from None


Untagged = WrapValidator(_untagged)
