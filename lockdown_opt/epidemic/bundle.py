"""Records of arrays that kernels receive by reference.

Numba would spread a named tuple over hundreds of machine arguments, and copy them at each use. That would
take half of the time of compiling, and most of a call on a small network. A *bundle* is passed as the address
of a table that describes its fields in Numba's own layout, and a kernel reads only the fields that it uses.
"""

from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from hashlib import sha256
from typing import Any, Self, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.core.typing.templates import infer_getattr as types_attributes
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)
_ARRAY_HEADER = 5  # words before an array's shape and strides: owner, parent, size, item size and address
_array_types: dict[tuple[Any, ...], Any] = {}


class Constant(int):
    """A field whose value is compiled in, so that a loop of that length vanishes. Each value has its own kernels."""


@dataclass_transform(frozen_default=True, eq_default=False)
@dataclass(frozen=True, eq=False)
class Bundle:
    """Each subclass is a frozen dataclass whose fields are arrays, floats, integers or other bundles."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)

    def _replace(self, **changes: Any) -> Self:
        """As for a named tuple."""
        return replace(self, **changes)

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone. A copy has arrays of its own, so it must not inherit the table."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _numba_type_(self) -> "_BundleType":
        kinds = tuple((name, _type_of(value)) for name, value in self.__getstate__().items())
        return _bundle_type(type(self).__name__, kinds)

    @cached_property
    def _address(self) -> int:
        words = np.array([word for value in self.__getstate__().values() for word in _words(value)], np.int64)
        # The bundle holds its arrays and its table. If two threads get here, both use the same table.
        return int(self.__dict__.setdefault("_table", words).ctypes.data)


def _type_of(value: Any) -> Any:
    """`numba.typeof`, which is slow for arrays. A `Constant` stands for itself."""
    if isinstance(value, Constant):
        return int(value)
    if not isinstance(value, np.ndarray):
        return numba.typeof(value)
    key = (value.dtype, value.ndim, value.flags.num)
    if key not in _array_types:
        _array_types[key] = numba.typeof(value)
    return _array_types[key]


def _words(value: Any) -> list[int]:
    if isinstance(value, np.ndarray):
        return [0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
    if isinstance(value, float):
        return [int(np.float64(value).view(np.int64))]
    return [value._address if isinstance(value, Bundle) else int(np.int64(value))]


class _BundleType(types.Type):
    def __init__(self, name: str, kinds: tuple[tuple[str, Any], ...]) -> None:
        self.constants = {field: kind for field, kind in kinds if isinstance(kind, int)}
        self.fields = dict(kinds) | dict.fromkeys(self.constants, types.int64)
        self.offsets: dict[str, int] = {}
        self.words = 0
        for field, kind in kinds:
            self.offsets[field] = self.words
            self.words += _ARRAY_HEADER + 2 * kind.ndim if isinstance(kind, types.Array) else 1
        # The name identifies the type in the cache, and is repeated in each symbol, so it is kept short.
        super().__init__(f"{name}_{sha256(repr(kinds).encode()).hexdigest()[:12]}")


_bundle_type = cache(_BundleType)


@register_model(_BundleType)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, _WORD)


@unbox(_BundleType)
def _receive(_: _BundleType, value: Any, call: Any) -> NativeValue:
    address = call.pyapi.object_getattr_string(value, "_address")
    word = call.pyapi.long_as_longlong(address)
    call.pyapi.decref(address)
    return NativeValue(word, is_error=call.pyapi.c_api_error())


@types_attributes
class _FieldTypes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, field: str) -> Any:  # type: ignore[override]
        return kind.fields.get(field)


@lower_getattr_generic(_BundleType)
def _read_field(context: Any, builder: Any, kind: _BundleType, address: Any, field: str) -> Any:
    """The table is declared readable and constant, so that LLVM moves these loads out of loops."""
    if field in kind.constants:
        return _WORD(kind.constants[field])
    table = builder.inttoptr(address, _WORD.as_pointer())
    table.set_metadata("dereferenceable", builder.module.add_metadata([_WORD(8 * kind.words)]))
    place = builder.gep(table, [_WORD(kind.offsets[field])], inbounds=True)
    value = builder.load(builder.bitcast(place, context.get_value_type(kind.fields[field]).as_pointer()), align=1)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
