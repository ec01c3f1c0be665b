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
from .arrays import ExprArray
from .errors import ModelError
from .expression import Expr, Operand, Variable, apply, flatten
from .model import Model
from .relaxation import Squares
from .settings import as_text


@dataclass(frozen=True, eq=False)
class SosResult:
    """What the solve of an SOS program found, in floating point. `result[p]` is what `p` turned out to be."""

    status: Literal["optimal", "infeasible", "unbounded", "unknown"]
    """The status "infeasible" speaks of sums of squares of these orders only: higher ones may exist."""
    objective: float | None
    values: dict[str, float] = field(repr=False)
    bounds: list[float | None]
    """For each nonnegative polynomial, a proved lower bound on its set; usually `None` on an unbounded one."""
    squares: list[list[Squares]] = field(repr=False)
    """For each nonnegative polynomial, its sums of squares."""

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
        self._conditions: list[_native.Condition] = []

    def var(self, name: str | Any, low: float | None = None, high: float | None = None) -> Variable:
        """A variable of the polynomials. Its range is part of every set."""
        if isinstance(low, Expr) or isinstance(high, Expr):
            raise ModelError("the ends of a range must be numbers: write any other bound in `where`")
        return self._declare(name, False, low, high)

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

    def zero(self, p: Operand) -> None:
        """Asks that `p` be the zero polynomial."""
        self._conditions.append(((self._model._node(p), True), [], None))

    def minimize(self, objective: Operand) -> None:
        """Sets the objective, which is linear in the unknowns and has no variable."""
        self._model.minimize(objective)

    def maximize(self, objective: Operand) -> None:
        """Sets an objective to be maximized."""
        self._model.maximize(objective)

    def solve(self, *, gap: float = 1e-8, **settings: object) -> SosResult:
        """Solves the program. The `settings` are `sdp`, `time_limit`, `memory_limit` and `threads`."""
        options = as_text({"gap": gap} | settings)
        fields = self._model._builder().solve_sos(self._is_unknown, self._conditions, options)
        found = math.isfinite(fields["objective"])
        return SosResult(
            fields["status"],
            fields["objective"] if found else None,
            dict(fields["values"]) if found else {},
            [bound for bound, _ in fields["constraints"]],
            [Squares._all(squares) for _, squares in fields["constraints"]],
        )
