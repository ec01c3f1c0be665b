"""The functions of the model language, for expressions, numbers and arrays of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol, overload

import numpy as np

from .arrays import ExprArray
from .complexes import ComplexExpr, Norm, is_complex, parts
from .expression import Expr, Operand, apply, flatten


class _Function(Protocol):
    @overload
    def __call__(self, x: np.ndarray[Any, Any] | list[Any] | tuple[Any, ...]) -> ExprArray: ...
    @overload
    def __call__(self, x: Operand) -> Expr: ...


def _elementwise(name: str, of_scalar: Callable[[Operand], Expr] | None = None) -> _Function:
    def function(x: Operand) -> Any:
        if isinstance(x, np.ndarray | list | tuple):
            return np.asarray(np.frompyfunc(function, 1, 1)(np.asarray(x))).view(ExprArray)
        if of_scalar:
            return of_scalar(x)
        return ComplexExpr(*parts(x))._function(name) if is_complex(x) else apply(name, x)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"`{name}` of an expression or a number, or of each entry of an array."
    return function


exp = _elementwise("exp")
log = _elementwise("log")
sqrt = _elementwise("sqrt")
sin = _elementwise("sin")
cos = _elementwise("cos")
tan = _elementwise("tan")
atan = _elementwise("atan")
sinh = _elementwise("sinh")
cosh = _elementwise("cosh")
tanh = _elementwise("tanh")
asin = _elementwise("asin")
acos = _elementwise("acos")
asinh = _elementwise("asinh")
acosh = _elementwise("acosh")
atanh = _elementwise("atanh")
log10 = _elementwise("log10")
log2 = _elementwise("log2")
cbrt = _elementwise("cbrt")
real = _elementwise("real", lambda z: parts(z)[0])
imag = _elementwise("imag", lambda z: parts(z)[1])


def norm(x: Operand, order: float = 2) -> Expr:
    """The norm of all entries of `x`, of `order` 1, 2 or `math.inf`."""
    entries = list(flatten(x))
    if order == 2:
        return Norm(apply("+", *(part**2 for entry in entries for part in parts(entry))))
    if order not in (1, np.inf):
        raise ValueError("the order of a norm is 1, 2 or math.inf")
    return apply("+" if order == 1 else "max", *map(abs, entries))


def minimum(*operands: Operand) -> Expr:
    """The least of all `operands`, which may be lists and arrays."""
    return apply("min", *flatten(operands))


def maximum(*operands: Operand) -> Expr:
    """The greatest of all `operands`, which may be lists and arrays."""
    return apply("max", *flatten(operands))
