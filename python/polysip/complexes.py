"""Complex expressions, in their real form, and the moduli and norms that come with them."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

from . import _native
from .errors import ModelError
from .expression import Constraint, Expr, Operand, Variable, apply, is_operand, node, owner_of


class Norm(Expr):
    """The root of a sum of squares. Squared, or compared with a number, it leaves a model polynomial."""

    __slots__ = ("_square",)

    def __init__(self, square: Expr) -> None:
        super().__init__(apply("sqrt", square)._node, square._owner)
        self._square = square

    def _operate(self, name: str, other: Operand, reflected: bool) -> Any:
        if name == "^" and not reflected and isinstance(other, numbers.Real) and other % 2 == 0:
            return apply("^", self._square, other // 2)
        return super()._operate(name, other, reflected)

    def _excess(self, other: Operand, reflected: bool) -> Any:
        if not isinstance(other, numbers.Real) or not 0 < float(other) < float("inf"):
            return super()._excess(other, reflected)
        # Squaring a small radius would let the tolerance swallow it.
        if float(other) < 0.5:
            return self._square._operate("/", other, False)._excess(other, reflected)
        return self._square._excess(apply("^", other, 2), reflected)


class ComplexExpr(Expr):
    """A complex expression. As an objective or in an inequality it must be real as a polynomial."""

    __slots__ = ("_parts",)

    def __init__(self, real: Operand, imag: Operand) -> None:
        self._parts = tuple(part if isinstance(part, Expr) else apply("+", part) for part in (real, imag))
        super().__init__(self.real._node, owner_of(self._parts))

    @property
    def real(self) -> Expr:
        return self._parts[0]

    @property
    def imag(self) -> Expr:
        return self._parts[1]

    def _real_node(self) -> _native.Node:
        if not self._builder().vanishes(node(self.imag, self._owner)):
            raise ModelError(f"`{self!r}` is not real as a polynomial: take its .real, .imag or abs")
        return self._node

    def _operate(self, name: str, other: Operand, reflected: bool) -> Any:
        if name == "^":
            return self._power(other) if not reflected else super()._operate(name, other, reflected)
        (a, b), (c, d) = (parts(other), self._parts) if reflected else (self._parts, parts(other))
        if name == "*":
            return ComplexExpr(a * c - b * d, a * d + b * c)
        if name == "/" and not reflected and not is_complex(other):
            return ComplexExpr(a / c, b / c)
        if name == "/":
            return ComplexExpr(a, b) * ComplexExpr(c, -d) / (c**2 + d**2)
        return ComplexExpr(apply(name, a, c), apply(name, b, d))

    def _power(self, n: Operand) -> Any:
        if not isinstance(n, numbers.Integral):
            return apply("^", self, n)
        power: Expr = ComplexExpr(1, 0)
        square: Expr = self
        left = abs(int(n))
        while left:
            power, square, left = power * square if left % 2 else power, square * square, left // 2
        return 1 / power if int(n) < 0 else power

    def _function(self, name: str) -> Any:
        if name == "abs":
            return Norm(self.real**2 + self.imag**2)
        if name == "exp":
            return ComplexExpr(self.imag.cos(), self.imag.sin()) * self.real.exp()
        return ComplexExpr(-self.real, -self.imag) if name == "-" else super()._function(name)

    def _equation(self) -> Any:
        return Constraint(self.real, equation=True), Constraint(self.imag, equation=True)

    def conjugate(self) -> Expr:
        """The complex conjugate."""
        return ComplexExpr(self.real, -self.imag)

    def __repr__(self) -> str:
        return f"{self.real!r} + 1j*({self.imag!r})"

    def value(self, point: Mapping[str, float]) -> Any:
        return complex(self.real.value(point), self.imag.value(point))

    def values(self, grid: Mapping[str, Any]) -> Any:
        return self.real.values(grid) + 1j * self.imag.values(grid)

    def subs(self, values: Mapping[str, Operand]) -> Expr:
        return ComplexExpr(self.real.subs(values), self.imag.subs(values))

    def diff(self, variable: Variable) -> Expr:
        return ComplexExpr(self.real.diff(variable), self.imag.diff(variable))

    def to_sympy(self) -> Any:
        import sympy

        return self.real.to_sympy() + sympy.I * self.imag.to_sympy()


def is_complex(value: object) -> bool:
    return isinstance(value, ComplexExpr) or (isinstance(value, numbers.Complex) and not is_operand(value))


def parts(value: Operand) -> tuple[Expr, Expr]:
    """The real and the imaginary part of an expression or a number."""
    real, imag = (value.real, value.imag) if is_complex(value) else (value, 0)
    whole = value if isinstance(value, ComplexExpr) else ComplexExpr(real, imag)
    return whole.real, whole.imag
