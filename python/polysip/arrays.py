"""NumPy arrays of expressions, and their products with dense and sparse matrices."""

from __future__ import annotations

import functools
import importlib.util
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, SupportsIndex, overload

import numpy as np

from . import _native
from .complexes import is_complex, parts
from .errors import ModelError
from .expression import Constraint, Expr, Variable, apply, node, owner_of


class ExprArray(np.ndarray[Any, np.dtype[np.object_]]):
    """A NumPy array of expressions, whose comparisons give arrays of constraints."""

    __array_priority__ = 100

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return elementwise(ufunc, method, inputs, options)

    def __rshift__(self, other: Any) -> Constraint:
        return _succeeds(self, other)

    def __lshift__(self, other: Any) -> Constraint:
        return _succeeds(other, self)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        # `np.concatenate` and its like give a plain array, which could not be compared.
        if function is np.dot and not kwargs and all(np.ndim(operand) in (1, 2) for operand in args):
            return elementwise(np.matmul, "__call__", args, {})
        return _viewed(super().__array_function__(function, types, args, kwargs))


if TYPE_CHECKING:

    class Variables(ExprArray):
        """A vector of variables. It exists for type checkers only."""

        @overload  # type: ignore[override]
        def __getitem__(self, key: int | np.integer[Any]) -> Variable: ...
        @overload
        def __getitem__(self, key: slice) -> Variables: ...
        @overload
        def __getitem__(self, key: Any) -> Any: ...
        def __getitem__(self, key: SupportsIndex | Any) -> Any: ...
        def __iter__(self) -> Iterator[Variable]: ...  # type: ignore[override]


def array(items: Any) -> ExprArray:
    """Nested lists of expressions and numbers as an array that compares by elements, as `np.array` cannot."""
    accept_sparse()
    return np.asarray(items, dtype=object).view(ExprArray)


def semidefinite(matrix: Any) -> Constraint:
    """The constraint that a symmetric or Hermitian matrix is positive semidefinite, as `matrix >> 0` is."""
    entries = np.asarray(matrix, dtype=object)
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
        raise ModelError(f"a matrix inequality needs a square matrix, not the shape {entries.shape}")
    if any(map(is_complex, entries.flat)):
        real, imag = np.frompyfunc(parts, 1, 2)(entries)
        entries = np.block([[real, -imag], [imag, real]])
    return Constraint(apply("semidefinite", *entries.flat))


def _succeeds(larger: Any, smaller: Any) -> Constraint:
    sides = [np.asarray(side.toarray() if _is_sparse(side) else side, dtype=object) for side in (larger, smaller)]
    shapes = {side.shape for side in sides if side.ndim or isinstance(side.item(), Expr) or side.item() != 0}
    if len(shapes) > 1:
        raise ModelError(f"the shapes {sides[0].shape} and {sides[1].shape} differ: write c*np.eye(n) for a scalar c")
    return semidefinite(sides[0] - sides[1])


def _viewed(result: Any) -> Any:
    return result.view(ExprArray) if isinstance(result, np.ndarray) and result.dtype == object else result


# NumPy would cast the result of a comparison to bool, and decide a minimum by comparing.
_SUBSTITUTES: dict[np.ufunc, Any] = {
    np.less_equal: np.frompyfunc(lambda a, b: a <= b, 2, 1),
    np.greater_equal: np.frompyfunc(lambda a, b: a >= b, 2, 1),
    np.equal: np.frompyfunc(lambda a, b: a == b, 2, 1),
    np.minimum: np.frompyfunc(lambda a, b: apply("min", a, b), 2, 1),
    np.maximum: np.frompyfunc(lambda a, b: apply("max", a, b), 2, 1),
}


def elementwise(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """A NumPy function of `inputs`, among which there are expressions."""
    if ufunc is np.matmul and not options and (product := _linear_product(*inputs)) is not None:
        return product
    if ufunc in (np.right_shift, np.left_shift):
        return _succeeds(*(inputs if ufunc is np.right_shift else reversed(inputs)))
    if "out" in options:
        options["out"] = tuple(np.asarray(out) for out in options["out"])
    if ufunc in _SUBSTITUTES and method == "reduce" and options.get("axis", 0) is None:
        inputs, options["axis"] = (np.ravel(inputs[0]),), 0
    objects = (np.asarray(x.toarray() if _is_sparse(x) else x).astype(object, copy=False) for x in inputs)
    return _viewed(getattr(_SUBSTITUTES.get(ufunc, ufunc), method)(*objects, **options))


def _is_sparse(value: object) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(value))


def _linear_product(left: Any, right: Any) -> Any:
    """`left @ right` at the cost of the nonzeros, if one is a matrix of real numbers; else `None`."""
    is_mirrored = isinstance(left, ExprArray)
    matrix, x = (right, left) if is_mirrored else (left, right)
    matrix, x = matrix if _is_sparse(matrix) else np.asarray(matrix), np.asarray(x)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf" or x.ndim not in (1, 2):
        return None
    matrix, x = (matrix.T, x.T) if is_mirrored else (matrix, x)
    if matrix.shape[1] != len(x):
        raise ValueError(f"the shapes {np.shape(left)} and {np.shape(right)} do not fit a matrix product")
    entries = None if isinstance(matrix, np.ndarray) else matrix.tocoo()
    rows, columns = np.nonzero(matrix) if entries is None else (entries.row, entries.col)
    data = matrix[rows, columns] if entries is None else entries.data
    if data.dtype.kind in "iu" and np.abs(data.astype(float)).max(initial=0) >= 2**53:
        return None
    # A short float is the decimal that it prints as, like any other.
    factors = (data.astype(str) if data.dtype.kind == "f" and data.itemsize < 8 else data).astype(float).tolist()
    if any(isinstance(entry, complex) or hasattr(entry, "_parts") for entry in x.flat):
        return None
    owner = owner_of(x.flat)
    product = np.empty((matrix.shape[0], x.size // max(len(x), 1)), dtype=object)
    for k, vector in enumerate(x.reshape(len(x), product.shape[1]).T):
        nodes = [node(entry, owner) for entry in vector]
        sums = _native.Node.combinations(len(product), rows.tolist(), columns.tolist(), factors, nodes)
        product[:, k] = [Expr(total, owner) for total in sums]
    product = product.reshape(len(product), *x.shape[1:])
    return (product.T if is_mirrored else product).view(ExprArray)


@functools.cache
def accept_sparse() -> None:
    """Makes SciPy's sparse matrices leave `A @ x` to an `ExprArray`. They heed none of NumPy's protocols for that."""
    if importlib.util.find_spec("scipy") is None:
        return

    def deferring(multiply: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        @functools.wraps(multiply)
        def method(matrix: Any, other: Any) -> Any:
            if isinstance(other, ExprArray):
                return elementwise(np.matmul, "__call__", (matrix, other), {})
            return multiply(matrix, other)

        return method

    sparse = importlib.import_module("scipy.sparse")
    for base in {base for kind in vars(sparse).values() if isinstance(kind, type) for base in kind.__mro__}:
        if "__matmul__" in vars(base) and base.__module__.startswith("scipy.sparse"):
            base.__matmul__ = deferring(vars(base)["__matmul__"])  # type: ignore[operator]


def gather(names: Iterable[str], name: str) -> np.ndarray[Any, np.dtype[np.object_]]:
    """The names of the elements of the array `name`, each in its place, counted from 0.

    Raises `KeyError` if there are none, or they leave a gap that is not the mirror image of an element.
    """
    pattern = re.compile(re.escape(name) + r"\[(-?\d+(?:,-?\d+)*)\]")
    names = (own[3:-1] if own.startswith("re(") else own for own in names)
    found = {tuple(map(int, match[1].split(","))): match[0] for match in map(pattern.fullmatch, names) if match}
    if len({len(index) for index in found}) != 1:
        raise KeyError(name)
    first, last = np.min(list(found), axis=0), np.max(list(found), axis=0)
    _native.check_array_size(float(np.prod(last - first + 1.0)))
    places = np.empty(last - first + 1, dtype=object)
    for place in np.ndindex(places.shape):
        index = tuple((first + place).tolist())
        places[place] = found.get(index) or found.get(index[::-1])
        if places[place] is None:
            raise KeyError(f"{name}[{','.join(map(str, index))}]")
    return places
