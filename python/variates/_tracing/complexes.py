"""Complex numbers, as pairs of symbols."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from variates._tracing.symbols import (
    UFUNCS,
    Compound,
    as_numpy,
    call_function,
    call_ufunc,
    cast,
    kind_of,
)


class Complex(Compound, NDArrayOperatorsMixin):
    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = as_numpy(cast(real, float)), as_numpy(cast(imag, float))

    def parts(self) -> tuple[Any, Any]:
        return self.real, self.imag

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    conj = conjugate

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if type(options.get("out", (None,))[0]) is Complex:
            del options["out"]
        return call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return call_function(function, args, options)


def _multiply(a: Any, b: Any) -> Complex:
    return Complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def _divide(a: Any, b: Any) -> Complex:
    product, size = _multiply(a, Complex(b.real, -b.imag)), b.real**2 + b.imag**2
    return Complex(product.real / size, product.imag / size)


def _exp(z: Any) -> Complex:
    return Complex(np.exp(z.real) * np.cos(z.imag), np.exp(z.real) * np.sin(z.imag))


def _power(z: Any, exponent: Any) -> Any:
    if type(exponent) is int and 0 < exponent <= 64:
        return z if exponent == 1 else _multiply(_power(z, exponent - 1), z)
    logarithm = Complex(np.log(np.hypot(z.real, z.imag)), np.arctan2(z.imag, z.real))
    return _exp(_multiply(logarithm, exponent))


def _on_pairs(rule: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: rule(*(cast(x, int) if kind_of(x) is bool else x for x in operands))


_RULES: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: Complex(a.real + b.real, a.imag + b.imag),
    "subtract": lambda a, b: Complex(a.real - b.real, a.imag - b.imag),
    "negative": lambda z: Complex(-z.real, -z.imag),
    "multiply": _multiply,
    "square": lambda z: _multiply(z, z),
    "divide": _divide,
    "power": _power,
    "exp": _exp,
    "absolute": lambda z: np.hypot(z.real, z.imag),
    "conjugate": Complex.conjugate,
}
UFUNCS.update({f"complex {name}": _on_pairs(rule) for name, rule in _RULES.items()})
