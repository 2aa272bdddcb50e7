"""Passes a named tuple of arrays between kernels as one pointer.

numba spreads a tuple over the arguments of a call, seven words for each array. Without this
module the network search, whose state has twenty arrays, takes a quarter longer.
"""

from typing import Any, Protocol, TypeVar, cast

from numba import config, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

T = TypeVar("T")


class _Identity(Protocol):
    def __call__(self, fields: T) -> T: ...


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__module__}.{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target, strict=True)).get(name)


def _load(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    position = reference.target.fields.index(name)
    field = builder.load(cgutils.gep_inbounds(builder, pointer, 0, position))
    return impl_ret_borrowed(context, builder, reference.target[position], field)


def _store(_context: Any, fields: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(fields)(fields), generate


register_model(_Reference)(_Model)
infer_getattr(_Attributes)
lower_getattr_generic(_Reference)(_load)

by_reference = cast(_Identity, (lambda fields: fields) if config.DISABLE_JIT else intrinsic(_store))
"""Gives a stand-in with the same attributes, valid until the calling kernel returns."""
