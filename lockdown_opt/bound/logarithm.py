"""A logarithm that vectorises. The C library's does not, and would take most of the time of a cut."""

from math import log as exact_log
from math import sqrt
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from lockdown_opt.epidemic.compiled import formula

TINY = 1e-300  # stands in for zero under a logarithm or a fraction bar, always through `max`
_LOG_2 = exact_log(2)
_MANTISSA_BITS = 52
_BITS_OF_ROOT_HALF = int(np.float64(sqrt(0.5)).view(np.int64))


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def _bits(_: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def _number(_: Any, bits: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@formula
def log(value: float) -> float:
    """log(max(value, TINY)), to a relative 1e-15.

    With value = 2^e · m and m in [√½, √2), log m = 2 atanh((m − 1) / (m + 1)), whose series is short there.
    """
    bits: int = _bits(max(value, TINY))  # type: ignore[call-arg]
    exponent = (bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS
    mantissa: float = _number(bits - (exponent << _MANTISSA_BITS))  # type: ignore[call-arg]
    y = (mantissa - 1) / (mantissa + 1)
    z = y * y
    upper = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z / 19)))
    series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * upper))))
    return np.int32(exponent) * _LOG_2 + 2 * y * series


@formula
def clip(value: float, low: float, high: float) -> float:
    return min(high, max(low, value))
