"""The functions of the model language, for expressions, numbers and arrays of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .expression import Expr, ExprArray, Operand, apply, flatten


def _elementwise(name: str) -> Callable[[Operand], Any]:
    def function(x: Operand) -> Any:
        if isinstance(x, np.ndarray | list | tuple):
            return np.asarray(np.frompyfunc(function, 1, 1)(np.asarray(x))).view(ExprArray)
        return apply(name, x)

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


def minimum(*operands: Operand) -> Expr:
    """The least of all `operands`, which may be lists and arrays."""
    return apply("min", *flatten(operands))


def maximum(*operands: Operand) -> Expr:
    """The greatest of all `operands`, which may be lists and arrays."""
    return apply("max", *flatten(operands))
