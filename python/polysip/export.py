"""An expression in other hands: NumPy's, for many points at once, and SymPy's."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from .expression import Expr

_OPERATORS: dict[str, Callable[..., Any]] = {
    "-": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "abs": abs,
}


def _run(expression: Expr, step: Callable[[str, str, list[Any]], Any]) -> Any:
    """The last result of `step`, which gets each operation with its text and its operands."""
    results: list[Any] = []
    for name, text, operands in expression._builder().steps(expression._node):
        results.append(step(name, text, [results[k] for k in operands]))
    return results[-1]


def to_numpy(expression: Expr, grid: Mapping[str, Any]) -> Any:
    own: dict[str, Callable[..., Any]] = {
        "+": lambda *terms: functools.reduce(operator.add, terms),
        "pi": lambda: np.float64(np.pi),
        "min": np.minimum,
        "max": np.maximum,
        "atan": np.arctan,
        "asinh": np.arcsinh,
    }

    def step(name: str, text: str, operands: list[Any]) -> Any:
        if name in ("variable", "number"):
            return np.asarray(grid[text] if name == "variable" else float(Fraction(text)), dtype=float)
        if name == "power":
            name, operands = "^", [*operands, float(text)]
        value = (own.get(name) or _OPERATORS.get(name) or getattr(np, name))(*operands)
        # NumPy gives an infinity at a pole, and a number for a power of NaN.
        undefined = functools.reduce(operator.or_, map(np.isnan, operands), np.False_)
        if name in ("/", "log", "^"):
            undefined = undefined | ((operands[0] == 0) & (operands[1] < 0) if name == "^" else operands[-1] == 0)
        return np.where(undefined, np.nan, value)

    with np.errstate(all="ignore"):
        return _run(expression, step) + np.zeros(np.broadcast_shapes(*map(np.shape, grid.values())))


def to_sympy(expression: Expr) -> Any:
    import sympy

    own: dict[str, Callable[..., Any]] = {
        "+": sympy.Add,
        "pi": lambda: sympy.pi,
        "min": sympy.Min,
        "max": sympy.Max,
        "cbrt": lambda x: sympy.real_root(x, 3),
    }

    def step(name: str, text: str, operands: list[Any]) -> Any:
        if name in ("variable", "number"):
            return sympy.Symbol(text) if name == "variable" else sympy.Rational(text)
        if name == "power":
            return operands[0] ** int(text)
        return (own.get(name) or _OPERATORS.get(name) or getattr(sympy, name))(*operands)

    return _run(expression, step)
