"""Expressions and constraints."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, overload

import numpy as np

from . import _native
from .errors import ModelError

if TYPE_CHECKING:
    from .arrays import ExprArray

Operand: TypeAlias = Any
"""An `Expr`, a real number of any type, or a SymPy expression."""

Owner: TypeAlias = "_native.Builder | None"


class _Operator(Protocol):
    @overload
    def __call__(self, other: np.ndarray[Any, Any], /) -> ExprArray: ...
    @overload
    def __call__(self, other: Expr | complex | Fraction | Decimal | np.number[Any], /) -> Expr: ...


class _Comparison(Protocol):
    @overload
    def __call__(self, other: np.ndarray[Any, Any], /) -> ExprArray: ...
    @overload
    def __call__(self, other: Expr | float | Fraction | Decimal | np.number[Any], /) -> Constraint: ...


def _operator(name: str, reflected: bool = False) -> _Operator:
    def method(self: Expr, other: Operand) -> Any:
        return self._operate(name, other, reflected) if _is_scalar(other) else NotImplemented

    return method  # type: ignore[return-value]


def _comparison(is_at_least: bool) -> _Comparison:
    def method(self: Expr, other: Operand) -> Any:
        if not _is_scalar(other):
            return NotImplemented
        return Constraint(self._excess(other, reflected=not is_at_least))

    return method  # type: ignore[return-value]


def _is_scalar(value: object) -> bool:
    return is_operand(value) or isinstance(value, numbers.Complex)


def _function(name: str) -> Callable[[Expr], Expr]:
    def method(self: Expr) -> Expr:
        return self._function(name)  # type: ignore[no-any-return]

    return method


class Expr:
    """An expression in the variables of one model. Comparing two gives a `Constraint`."""

    __slots__ = ("_node", "_owner")

    def __init__(self, node: _native.Node, owner: Owner) -> None:
        self._node = node
        self._owner = owner

    __add__, __radd__ = _operator("+"), _operator("+", reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", reflected=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", reflected=True)
    __pow__, __rpow__ = _operator("^"), _operator("^", reflected=True)
    __neg__, __abs__ = _function("-"), _function("abs")

    # NumPy applies its functions to an array of objects by calling methods of these names.
    exp, log, sqrt = _function("exp"), _function("log"), _function("sqrt")
    sin, cos, tan, arctan = _function("sin"), _function("cos"), _function("tan"), _function("atan")
    sinh, cosh, tanh = _function("sinh"), _function("cosh"), _function("tanh")
    arcsin, arccos, cbrt = _function("asin"), _function("acos"), _function("cbrt")
    arcsinh, arccosh, arctanh = _function("asinh"), _function("acosh"), _function("atanh")
    log10, log2 = _function("log10"), _function("log2")

    __ge__, __le__ = _comparison(is_at_least=True), _comparison(is_at_least=False)

    # Complex expressions and norms override these five.
    def _operate(self, name: str, other: Operand, reflected: bool) -> Any:
        if name != "^" and (hasattr(other, "_parts") or not is_operand(other)):
            from .complexes import ComplexExpr

            return ComplexExpr(self, 0)._operate(name, other, reflected)
        return apply(name, other, self) if reflected else apply(name, self, other)

    def _function(self, name: str) -> Any:
        return apply(name, self)

    def _excess(self, other: Operand, reflected: bool) -> Any:
        """Something with the sign of the difference."""
        return self._operate("-", other, reflected)

    def _equation(self) -> Any:
        return Constraint(self, equation=True)

    def _real_node(self) -> _native.Node:
        return self._node

    def __pos__(self) -> Expr:
        return self

    @property
    def real(self) -> Expr:
        """The real part."""
        return self

    @property
    def imag(self) -> Expr:
        """The imaginary part."""
        return apply("+")

    def conjugate(self) -> Expr:
        """The expression itself, which is real."""
        return self

    def __eq__(self, other: Operand) -> Any:
        return self._excess(other, reflected=False)._equation() if _is_scalar(other) else NotImplemented

    def __lt__(self, other: Operand) -> Any:
        raise TypeError("only <=, >= and == make a constraint; for min and max use polysip.minimum and maximum")

    __gt__ = __ne__ = __lt__
    __hash__ = object.__hash__

    def __xor__(self, other: Operand) -> Any:
        raise TypeError("write a power as x**2")

    def __float__(self) -> float:
        if self._owner is not None:
            raise TypeError("an expression is no number: use polysip.sin for math.sin, and result[x] for a value")
        return self.value({})

    def _sympy_(self) -> Any:
        # On this error alone SymPy's operators give way to the reflected ones of this class.
        raise sys.modules["sympy"].SympifyError(self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        from .arrays import elementwise

        return elementwise(ufunc, method, inputs, options)

    def __reduce__(self) -> Any:
        raise TypeError("an expression does not pickle apart from its model: pickle that, and use model[name]")

    def __repr__(self) -> str:
        return self._builder().describe(self._node)

    def _builder(self) -> _native.Builder:
        return self._owner or _native.Builder()

    def value(self, point: Mapping[str, float]) -> float:
        """The value where each variable has the one that `point` gives its name; NaN if undefined."""
        return self._builder().evaluate(self._node, point)

    def values(self, grid: Mapping[str, Any]) -> Any:
        """The values, as an array, where each variable has those that `grid` gives its name. They broadcast."""
        from .export import to_numpy

        return to_numpy(self, grid)

    def to_sympy(self) -> Any:
        """The expression in SymPy, with exact numbers. `sympy.latex` then gives its LaTeX."""
        from .export import to_sympy

        return to_sympy(self)

    def subs(self, values: Mapping[str, Operand]) -> Expr:
        """The expression with numbers or expressions in place of the variables of these names."""
        owner = owner_of([self, *values.values()])
        images = {name: node(value, owner) for name, value in values.items()}
        return Expr(self._builder().substitute(self._node, images), owner)

    def diff(self, variable: Variable) -> Expr:
        """The partial derivative."""
        owner = owner_of((self, variable))
        return Expr(variable._builder().derivative(self._node, variable._node), owner)


class Variable(Expr):
    """A variable. It is a decision unless a block such as `forall` binds it."""

    __slots__ = ("name",)

    def __init__(self, node: _native.Node, owner: Owner, name: str) -> None:
        super().__init__(node, owner)
        self.name = name

    def value(self, point: Mapping[str, float]) -> float:
        return point[self.name]


@dataclass(frozen=True, eq=False)
class Constraint:
    """`body >= 0`, or `body == 0` if it is an equation. The body of a matrix inequality is its least eigenvalue."""

    body: Expr
    equation: bool = False

    def __bool__(self) -> bool:
        raise TypeError(
            "a constraint is neither true nor false: write a <= x <= b as two, a <= x and x <= b; "
            "(p) | (q) for p or q; and polysip.array for an np.array of expressions"
        )

    def __or__(self, other: Constraint) -> Constraint:
        """The constraint that one of the two holds. Both must be defined."""
        return Constraint(apply("max", *(-abs(c.body) if c.equation else c.body for c in (self, other))))

    def to_sympy(self) -> Any:
        """The constraint as a relation of SymPy."""
        body = self.body.to_sympy()
        return getattr(sys.modules["sympy"], "Eq" if self.equation else "Ge")(body, 0)

    def __repr__(self) -> str:
        return f"{self.body!r} {'==' if self.equation else '>='} 0"


pi = Expr(_native.Node("pi", []), None)
"""The number π itself, where `math.pi` is a decimal near it."""


def is_sympy(value: object) -> bool:
    """Whether `value` is SymPy's, which it cannot be unless the user has imported that."""
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic)


def is_operand(value: object) -> bool:
    return isinstance(value, Expr | int | float | numbers.Real | Decimal) or is_sympy(value)


def owner_of(operands: Iterable[Operand], owner: Owner = None) -> Owner:
    """The one model that the variables of `operands` belong to."""
    for operand in operands:
        if isinstance(operand, Expr) and operand._owner is not None:
            if owner is not None and owner is not operand._owner:
                raise ModelError(f"`{operand!r}` belongs to another model")
            owner = operand._owner
    return owner


def node(value: Operand, owner: Owner) -> _native.Node:
    """`value` for the extension module. A float is the decimal that it prints as: 0.1 is 1/10."""
    if isinstance(value, Expr):
        owner_of((value,), owner)
        return value._real_node()
    if isinstance(value, float | np.floating | Decimal):
        return _native.Node.number(str(value))
    if is_sympy(value):
        from .symbolic import from_sympy

        return from_sympy(value, owner)
    if isinstance(value, int | numbers.Integral):
        # Python refuses to print a very long integer, but not the Decimal of one.
        return _native.Node.number(str(Decimal(int(value))))
    if isinstance(value, numbers.Rational):
        return _native.Node("/", [node(value.numerator, None), node(value.denominator, None)])
    if isinstance(value, np.ndarray) and value.size == 1:
        return node(value.item(), owner)
    raise TypeError(f"expected an expression or a number, not {type(value).__name__}")


def apply(operation: str, *operands: Operand) -> Expr:
    """The operator or function of the model language called `operation`, of `operands`."""
    owner = owner_of(operands)
    return Expr(_native.Node(operation, [node(operand, owner) for operand in operands]), owner)


def flatten(items: Any) -> Iterator[Any]:
    """The leaves of nested lists, generators and arrays; or the one item."""
    if isinstance(items, np.ndarray):
        items = items.ravel().tolist()
    if isinstance(items, Iterable) and not isinstance(items, str):
        for item in items:
            yield from flatten(item)
    else:
        yield items
