"""SOS programs: unknown polynomials that must be nonnegative on sets, and a linear objective."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from . import _native
from .arrays import ExprArray, semidefinite
from .errors import ModelError
from .expression import Expr, Operand, Variable, apply, flatten
from .model import Model
from .relaxation import Squares
from .settings import as_text


@dataclass(frozen=True, eq=False)
class SosResult:
    """What the solve of an SOS program found, in floating point. `result[p]` is what `p` turned out to be."""

    status: Literal["optimal", "nearly optimal", "infeasible", "unbounded", "unknown"]
    """The status "infeasible" speaks of sums of squares of these orders only: higher ones may exist."""
    objective: float | None
    values: dict[str, float] = field(repr=False)
    bounds: list[float | None]
    """For each nonnegative polynomial, a proved lower bound on its set; usually `None` on an unbounded one."""
    squares: list[list[Squares]] = field(repr=False)
    """For each nonnegative polynomial, its sums of squares; for a matrix `P`, those of the form `v'Pv`."""
    moments: list[dict[str, float]] = field(default_factory=list, repr=False)
    """For each nonnegative polynomial, the moments of its dual measure, by monomials such as `1` and `x^2*y`."""
    reason: str | None = None
    """Why the status is "unknown" or "nearly optimal", and what may help."""

    def __getitem__(self, p: Expr) -> Any:
        """A float if no variable occurs in `p`, else a polynomial with known coefficients."""
        if not self.values:
            raise KeyError(f"the result has no values: its status is {self.status}")
        known = p.subs(self.values)
        return known if known._node.has_variables() else known.value({})


class SosProgram:
    """An SOS program. Its polynomials are ordinary expressions, linear in the unknowns."""

    def __init__(self) -> None:
        self._model = Model()
        self._is_unknown: list[bool] = []
        self._ranges: dict[str, tuple[float | None, float | None]] = {}
        self._conditions: list[_native.Condition] = []

    def var(self, name: str | Any, low: float | None = None, high: float | None = None) -> Variable:
        """A variable of the polynomials. Its range is part of every set."""
        if isinstance(low, Expr) or isinstance(high, Expr):
            raise ModelError("the ends of a range must be numbers: write any other bound in `where`")
        self._ranges[str(name)] = low, high
        return self._declare(name, False, low, high)

    def __getitem__(self, name: str) -> Any:
        """The variable, the unknown or the array of them that is called `name`."""
        return self._model[name]

    def vars(self, name: str, count: int, low: float | None = None, high: float | None = None) -> ExprArray:
        """An array of variables of the polynomials."""
        _native.check_array_size(count)
        return np.array([self.var(f"{name}[{i}]", low, high) for i in range(count)]).view(ExprArray)

    def number(self, name: str) -> Variable:
        """An unknown number."""
        return self._declare(name, True)

    def _declare(self, name: str, is_unknown: bool, low: float | None = None, high: float | None = None) -> Variable:
        variable = self._model.var(name, low, high)
        self._is_unknown.append(is_unknown)
        return variable

    def polynomial(self, name: str, variables: Any, degree: int | Iterable[int]) -> Expr:
        """An unknown polynomial in `variables`, with the terms up to a degree, or of the listed degrees."""
        variables = list(flatten(variables))
        degrees = range(degree + 1) if isinstance(degree, int) else degree
        count = 0.0
        terms: list[Expr] = []
        for d in degrees:
            count += math.comb(max(len(variables) + d - 1, 0), d)
            _native.check_array_size(count * max(d, 1))
            for factors in itertools.combinations_with_replacement(range(len(variables)), d):
                powers = (apply("^", variables[i], n) for i, n in Counter(factors).items())
                terms.append(apply("*", self.number(f"{name}[{len(terms)}]"), *powers))
        return self._model.expression(apply("+", *terms))

    def nonnegative(self, p: Operand, *, where: Any = (), order: int | None = None) -> None:
        """Asks that `p >= 0` on the set of `where`, by an identity of degree `2 * order`; by default the lowest."""
        self._conditions.append(((self._model._node(p), False), self._model._rows(where), order))

    def semidefinite(self, matrix: Any, *, where: Any = (), order: int | None = None) -> None:
        """`nonnegative` for the eigenvalues of a symmetric matrix of polynomials, by SOS matrices."""
        self.nonnegative(semidefinite(matrix).body, where=where, order=order)

    def integral(self, p: Operand, variables: Any, *, radius: float | None = None) -> Expr:
        """The integral of `p` by `variables`: over their ranges, or over the ball of `radius` around the origin."""
        variables, builder = list(flatten(variables)), self._model._builder()
        if not all(isinstance(v, Variable) and v.name in self._ranges for v in variables):
            raise ModelError("an integral is by variables of the polynomials")
        ends = [self._ranges[v.name] for v in variables]
        box = [(float(a), float(b)) for a, b in ends if a is not None and b is not None and math.isfinite(b - a)]
        if radius is None and len(box) < len(variables):
            raise ModelError("an integral needs a finite range for each variable, or a radius")
        return Expr(builder.integrate(self._model._node(p), [*map(self._model._node, variables)], box, radius), builder)

    def zero(self, p: Operand) -> None:
        """Asks that `p` be the zero polynomial."""
        self._conditions.append(((self._model._node(p), True), [], None))

    def minimize(self, objective: Operand) -> None:
        """Sets the objective, which is linear in the unknowns and has no variable."""
        self._model.minimize(objective)

    def maximize(self, objective: Operand) -> None:
        """Sets an objective to be maximized."""
        self._model.maximize(objective)

    def solve(
        self, *, gap: float = 1e-8, correlative_sparsity: bool = False, term_sparsity: bool = False, **settings: object
    ) -> SosResult:
        """Solves the program. The `settings` are `sdp`, `time_limit`, `memory_limit` and `threads`.

        Either sparsity makes the Gram matrices smaller, and may leave out a solution.
        """
        options, sparsity = as_text({"gap": gap} | settings), (correlative_sparsity, term_sparsity)
        fields = self._model._builder().solve_sos(self._is_unknown, self._conditions, sparsity, options)
        found = math.isfinite(fields["objective"])
        return SosResult(
            fields["status"],
            fields["objective"] if found else None,
            dict(fields["values"]) if found else {},
            [bound for bound, _, _ in fields["constraints"]],
            [Squares._all(squares) for _, squares, _ in fields["constraints"]],
            [dict(moments) for _, _, moments in fields["constraints"]],
            fields["reason"],
        )
