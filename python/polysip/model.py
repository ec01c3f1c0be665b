"""Models: stated with variables and operators, or read from a file."""

from __future__ import annotations

import html
import math
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from . import _native
from .arrays import ExprArray, array, gather
from .complexes import ComplexExpr
from .errors import Interrupted, ModelError, ModelWarning
from .expression import Constraint, Expr, Operand, Variable, flatten, is_sympy, node
from .measures import Measure
from .relaxation import Relaxation
from .result import Progress, Result, Verdict
from .settings import Settings, as_text

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .arrays import Variables


@dataclass(frozen=True, eq=False)
class Exists:
    """A demand inside a `forall` that some recourse satisfy constraints. `exists` makes one."""

    variables: list[Any]
    body: list[Any]
    where: list[Any]
    label: str | None


def exists(variables: Any, *body: Any, where: Any = (), label: str | None = None) -> Exists:
    """For the body of `Model.forall`: some value of `variables` that satisfies `where` satisfies `body`."""
    return Exists(list(flatten(variables)), list(flatten(body)), list(flatten(where)), label)


class Model:
    """An optimization problem. `str(model)` is its text in the model language, and it pickles.

    Wherever variables or constraints are asked for, one will do, or any nest of lists and arrays.
    """

    def __init__(self) -> None:
        # Each form is made from the other when it is first needed.
        self._statements: _native.Builder | None = None
        self._checked: _native.Model | None = None

    @classmethod
    def parse(cls, text: str, /, **parameters: object) -> Model:
        """Reads the model language. Keywords give other values to `param`s: numbers, lists or arrays."""
        return cls._of(_warn(_native.Model.parse(text, as_text(parameters))))

    @classmethod
    def read(cls, path: str | os.PathLike[str], /, **parameters: object) -> Model:
        """Reads a model file of any format. Keywords are as for `parse`."""
        return cls._of(_warn(_native.Model.read(os.fspath(path), as_text(parameters))))

    @classmethod
    def _of(cls, checked: _native.Model) -> Model:
        model = cls()
        model._checked = checked
        return model

    def _builder(self) -> _native.Builder:
        if self._statements is None:
            self._statements = _native.Builder(self._checked)
        return self._statements

    def _edit(self) -> _native.Builder:
        builder, self._checked = self._builder(), None
        return builder

    def _model(self) -> _native.Model:
        if self._checked is None:
            self._checked = _warn(self._builder().build())
        return self._checked

    def var(
        self,
        name: str | Any,
        low: Operand = None,
        high: Operand = None,
        *,
        integer: bool = False,
        start: float | None = None,
    ) -> Variable:
        """A new variable. `name` may be a SymPy symbol. An end of its range may depend on earlier variables."""
        builder = self._edit()
        ends = node(-math.inf if low is None else low, builder), node(math.inf if high is None else high, builder)
        return Variable(builder.declare(str(name), *ends, integer, start), builder, str(name))

    @overload
    def vars(
        self, name: str, shape: int, low: Operand = ..., high: Operand = ..., *, integer: bool = ..., start: Any = ...
    ) -> Variables: ...
    @overload
    def vars(
        self,
        name: str,
        shape: tuple[int, ...],
        low: Operand = ...,
        high: Operand = ...,
        *,
        integer: bool = ...,
        start: Any = ...,
    ) -> ExprArray: ...
    def vars(
        self,
        name: str,
        shape: int | tuple[int, ...],
        low: Operand = None,
        high: Operand = None,
        *,
        integer: bool = False,
        start: Any = None,
    ) -> ExprArray:
        """An array of new variables `name[0]`, `name[1]`, …. The ends and starting values broadcast."""
        names = _elements(name, shape)
        entries = zip(names.flat, *(_broadcast(a, names.shape).flat for a in (low, high, start)), strict=True)
        variables = [self.var(own, a, b, integer=integer, start=first) for own, a, b, first in entries]
        return array(np.array(variables, dtype=object).reshape(names.shape))

    def symmetric(self, name: str, side: int, low: Operand = None, high: Operand = None) -> ExprArray:
        """A symmetric matrix of new variables, one for each pair of indices."""
        matrix = _elements(name, (side, side))
        for i, j in zip(*np.triu_indices(side), strict=True):
            matrix[i, j] = matrix[j, i] = self.var(matrix[i, j], low, high)
        return array(matrix)

    def measure(self, name: str, variables: Any, *, where: Any = ()) -> Measure:
        """An unknown nonnegative measure on a set. The model must then be linear in integrals, and no more."""
        return Measure(self, name, self._edit().measure(name, self._domain(variables, where)))

    def complex_var(self, name: str) -> ComplexExpr:
        """A new complex variable, which is the two real ones `re(name)` and `im(name)`."""
        return ComplexExpr(self.var(f"re({name})"), self.var(f"im({name})"))

    def complex_vars(self, name: str, shape: int | tuple[int, ...]) -> ExprArray:
        """An array of new complex variables."""
        names = _elements(name, shape)
        return array(np.array([self.complex_var(own) for own in names.flat], dtype=object).reshape(names.shape))

    def __getitem__(self, name: str) -> Any:
        """The variable called `name`, such as "x" or "x[2]"; or the array of that name, counted from 0."""
        builder = self._builder()
        if (found := builder.variable(name)) is not None:
            return Variable(found, builder, name)
        if builder.variable(f"re({name})") is not None:
            return ComplexExpr(self[f"re({name})"], self[f"im({name})"])
        return array(np.frompyfunc(self.__getitem__, 1, 1)(gather(builder.names(), name)))

    def expression(self, value: Operand) -> Expr:
        """A SymPy expression or a number as an expression of this model."""
        return Expr(self._node(value), self._builder())

    def minimize(self, objective: Operand) -> None:
        """Sets the objective, in place of any earlier one."""
        self._edit().objective(False, None, self._node(objective))

    def maximize(self, objective: Operand) -> None:
        """Sets an objective to be maximized, in place of any earlier one."""
        self._edit().objective(True, None, self._node(objective))

    def minimize_max(self, variables: Any, objective: Operand, *, where: Any = ()) -> None:
        """Minimizes the largest value of `objective` over `variables`."""
        self._edit().objective(False, self._domain(variables, where), self._node(objective))

    def maximize_min(self, variables: Any, objective: Operand, *, where: Any = ()) -> None:
        """Maximizes the smallest value of `objective` over `variables`."""
        self._edit().objective(True, self._domain(variables, where), self._node(objective))

    def subject_to(self, *constraints: Any, label: str | None = None) -> None:
        """Adds constraints."""
        self._edit().subject_to(self._rows(constraints), label)

    def forall(self, variables: Any, *body: Any, where: Any = (), label: str | None = None) -> None:
        """Asks that `body` hold for all `variables` in their ranges that satisfy `where`.

        The body holds constraints, and what `exists` returns.
        """
        items = list(flatten(body))
        rows = self._rows([item for item in items if not isinstance(item, Exists)])
        inner = [
            (self._domain(e.variables, e.where, e.label), self._rows(e.body)) for e in items if isinstance(e, Exists)
        ]
        self._edit().forall((self._domain(variables, where, label), rows), inner)

    def argmin(self, variables: Any, objective: Operand, *, where: Any = ()) -> None:
        """Lets a follower choose `variables` so as to minimize `objective`; ties go to the leader."""
        self._edit().follower(False, self._domain(variables, where), self._node(objective))

    def argmax(self, variables: Any, objective: Operand, *, where: Any = ()) -> None:
        """`argmin` for a follower who maximizes."""
        self._edit().follower(True, self._domain(variables, where), self._node(objective))

    def _node(self, value: Operand) -> _native.Node:
        return node(value, self._builder())

    def _domain(self, variables: Any, where: Any, label: str | None = None) -> _native.Domain:
        reals = flatten([v._parts if isinstance(v, ComplexExpr) else v for v in flatten(variables)])
        return [self._node(variable) for variable in reals], self._rows(where), label

    def _rows(self, constraints: Any) -> list[_native.Row]:
        rows = []
        for item in flatten(constraints):
            if is_sympy(item):
                from .symbolic import constraints_from_sympy

                rows += self._rows(constraints_from_sympy(item, self._builder()))
            elif isinstance(item, Constraint):
                rows.append((self._node(item.body), item.equation))
            elif isinstance(item, bool | np.bool_):
                raise ModelError(f"{item} is no constraint: it has no variable, or SymPy's == stands for sympy.Eq")
            else:
                raise TypeError(f"expected a constraint such as x <= 1, not {type(item).__name__}")
        return rows

    @property
    def problem_class(self) -> str:
        """One of "pop", "nlp", "sip", "gsip", "esip", "minmax", "bilevel" and "gmp"."""
        return self._model().problem_class()

    def solve(
        self,
        *,
        certify: bool = False,
        certificate: str | os.PathLike[str] | None = None,
        plot: str | os.PathLike[str] | None = None,
        callback: Callable[[Progress], bool | None] | None = None,
        log: Callable[[str], object] | None = None,
        **settings: Unpack[Settings],
    ) -> Result:
        """Solves the model, while other Python threads run.

        The `settings` are the flags of `polysip solve` and the parameters of the methods, as in
        `method="disjunctive", gap=1e-6, time_limit=10`. With `certify`, the result has a certificate
        where one is found; `certificate` and `plot` are files to write it and the picture to.
        `callback` sees each step, and ends the solve by returning True; `log`
        gets the lines of the verbose log. Ctrl-C raises `Interrupted`, which holds the best result.
        """

        def observe(event: tuple[float, int, float | None, float | None] | str | None) -> bool:
            if isinstance(event, tuple):
                return callback is not None and bool(callback(Progress(*event)))
            if event is not None and log is not None:
                log(event)
            return False

        proof, picture = (None if path is None else os.fspath(path) for path in (certificate, plot))
        return self._solve(as_text(settings), certify, observe, (proof, picture))

    def _solve(
        self,
        settings: list[tuple[str, str]],
        certify: bool,
        observe: _native.Observer,
        files: tuple[str | None, str | None] = (None, None),
    ) -> Result:
        checked = self._model()
        report, certificate, raised = checked.solve(settings, certify, files, observe)
        result = Result._from_json(report, certificate, Model._of(checked))
        if isinstance(raised, KeyboardInterrupt):
            raise Interrupted(result) from None
        if raised is not None:
            raise raised
        return result

    def verify(self, certificate: str) -> Verdict:
        """Checks a certificate against this model in exact arithmetic."""
        return Verdict(*self._model().verify(certificate))

    def relax(
        self,
        order: int | None = None,
        *,
        gap: float = 1e-8,
        reduce: bool = False,
        term_sparsity: bool = False,
        further_term_steps: int = 0,
        **settings: object,
    ) -> Relaxation:
        """Solves the moment relaxation of this `order`, of a polynomial model without a quantifier.

        By default the order is the lowest. The `settings` are `sdp`, `time_limit`, `memory_limit` and `threads`.
        `reduce` uses cliques, sign symmetry, the Newton polytope and products of linear constraints. `term_sparsity`
        keeps only the blocks around the model's terms, and `further_term_steps` widens those. With any of them the
        result has no moment matrix.
        """
        options = as_text({"order": order, "gap": gap} | settings)
        return Relaxation._of(self._model().relax(options, (reduce, term_sparsity, further_term_steps)))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Writes the model in the model language, whole or not at all."""
        _native.write(os.fspath(path), str(self))

    def __str__(self) -> str:
        return self._model().text()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def __getstate__(self) -> str:
        return str(self)

    def __setstate__(self, text: str) -> None:
        self._statements, self._checked = None, _native.Model.parse(text, [])


def _elements(name: str, shape: int | tuple[int, ...]) -> Any:
    """The names of the elements of a new array."""
    lengths = tuple(np.atleast_1d(np.asarray(shape, dtype=object)))
    _native.check_array_size(math.prod(map(float, lengths)))
    return np.array([f"{name}[{','.join(map(str, i))}]" for i in np.ndindex(lengths)], dtype=object).reshape(lengths)


def _broadcast(values: Any, shape: tuple[int, ...]) -> Any:
    return np.broadcast_to(np.asarray(values, dtype=object), shape)


def _warn(checked: _native.Model) -> _native.Model:
    for warning in checked.warnings():
        warnings.warn(warning, ModelWarning, stacklevel=3)
    return checked
