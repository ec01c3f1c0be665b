"""Expressions and constraints, alone and in NumPy arrays."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from . import _native
from .errors import ModelError

Operand: TypeAlias = Any
"""An `Expr`, a real number of any type, or a SymPy expression."""

Owner: TypeAlias = "_native.Builder | None"


def _operator(name: str, reflected: bool = False) -> Callable[[Expr, Operand], Any]:
    def method(self: Expr, other: Operand) -> Any:
        if not is_operand(other):
            return NotImplemented
        return apply(name, other, self) if reflected else apply(name, self, other)

    return method


def _function(name: str) -> Callable[[Expr], Expr]:
    def method(self: Expr) -> Expr:
        return apply(name, self)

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

    def __pos__(self) -> Expr:
        return self

    def conjugate(self) -> Expr:
        """The expression itself, which is real."""
        return self

    def __ge__(self, other: Operand) -> Any:
        return Constraint(self - other) if is_operand(other) else NotImplemented

    def __le__(self, other: Operand) -> Any:
        return Constraint(apply("-", other, self)) if is_operand(other) else NotImplemented

    def __eq__(self, other: Operand) -> Any:
        return Constraint(self - other, equation=True) if is_operand(other) else NotImplemented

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
        return _elementwise(ufunc, method, inputs, options)

    def __reduce__(self) -> Any:
        raise TypeError("an expression does not pickle apart from its model: pickle that, and use model[name]")

    def __repr__(self) -> str:
        return self._builder().describe(self._node)

    def _builder(self) -> _native.Builder:
        return self._owner or _native.Builder()

    def value(self, point: Mapping[str, float]) -> float:
        """The value where each variable has the one that `point` gives its name; NaN if undefined."""
        return self._builder().evaluate(self._node, point)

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
    """`body >= 0`, or `body == 0` if it is an equation."""

    body: Expr
    equation: bool = False

    def __bool__(self) -> bool:
        raise TypeError("a constraint is neither true nor false: write a <= x <= b as two, a <= x and x <= b")

    def __repr__(self) -> str:
        return f"{self.body!r} {'==' if self.equation else '>='} 0"


class ExprArray(np.ndarray[Any, np.dtype[np.object_]]):
    """A NumPy array of expressions, whose comparisons give arrays of constraints."""

    __array_priority__ = 100

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _elementwise(ufunc, method, inputs, options)


pi = Expr(_native.Node("pi", []), None)
"""The number π itself, where `math.pi` is a decimal near it."""

# NumPy would cast the result of a comparison to bool, and decide a minimum by comparing.
_SUBSTITUTES: dict[np.ufunc, Any] = {
    np.less_equal: np.frompyfunc(lambda a, b: a <= b, 2, 1),
    np.greater_equal: np.frompyfunc(lambda a, b: a >= b, 2, 1),
    np.equal: np.frompyfunc(lambda a, b: a == b, 2, 1),
    np.minimum: np.frompyfunc(lambda a, b: apply("min", a, b), 2, 1),
    np.maximum: np.frompyfunc(lambda a, b: apply("max", a, b), 2, 1),
}


def _elementwise(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if "out" in options:
        options["out"] = tuple(np.asarray(out) for out in options["out"])
    if ufunc in _SUBSTITUTES and method == "reduce" and options.get("axis", 0) is None:
        inputs, options["axis"] = (np.ravel(inputs[0]),), 0
    result = getattr(_SUBSTITUTES.get(ufunc, ufunc), method)(*map(_objects, inputs), **options)
    return result.view(ExprArray) if isinstance(result, np.ndarray) else result


def _objects(value: Any) -> Any:
    return np.asarray(value).astype(object, copy=False)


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
        return value._node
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
