"""One moment relaxation of a polynomial model, with its matrices as arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Squares:
    """The sum of squares `basis' gram basis`, which multiplies the numbered `inequalities`."""

    inequalities: list[int]
    basis: list[str]
    gram: NDArray[np.float64]
    _terms: list[list[tuple[float, list[tuple[str, int]]]]] = field(default_factory=list, repr=False)
    _factor: list[list[float]] = field(default_factory=list, repr=False)

    @classmethod
    def _all(cls, listed: list[Any]) -> list[Squares]:
        return [cls(inequalities, basis, np.array(gram), *rest) for inequalities, basis, gram, *rest in listed]

    def roots(self, variables: Any) -> list[Any]:
        """The polynomials that are squared and added, in `variables[name]`.

        A model or an SOS program gives expressions; a dictionary may hold numbers or SymPy's symbols.
        """
        basis = [
            sum(c * math.prod(variables[name] ** n for name, n in powers) for c, powers in terms)
            for terms in self._terms
        ]
        return [sum(c * b for c, b in zip(row, basis, strict=True) if c) for row in self._factor if any(row)]


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A solved relaxation, in the model's own variables and sense."""

    order: int
    converged: bool
    """Whether the SDP solver reached its accuracy."""
    value: float
    """The value as the SDP solver saw it, which is no bound."""
    bound: float | None
    """A bound on the model's optimum with all rounding errors accounted for, if one was proved."""
    ranks: list[int]
    """The numerical ranks of the moment matrices of degree 0, 1, …."""
    atoms: list[dict[str, float]] | None
    """The points of the measure if a moment matrix is flat. They are not checked against the constraints."""
    variables: list[str] = field(repr=False)
    exponents: NDArray[np.int_] = field(repr=False)
    """For each row of the moment matrix, the exponents of `variables` in its monomial."""
    moments: NDArray[np.float64] = field(repr=False)
    squares: list[Squares] = field(repr=False)
    """The sums of squares behind the bound."""

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> Relaxation:
        atoms = fields["atoms"] and [dict(zip(fields["variables"], atom, strict=True)) for atom in fields["atoms"]]
        arrays: dict[str, Any] = {name: np.array(fields[name]) for name in ("exponents", "moments")}
        converted: dict[str, Any] = {"atoms": atoms, "squares": Squares._all(fields["squares"])}
        return cls(**fields | arrays | converted)

    def moment_matrix(self, degree: int | None = None) -> NDArray[np.float64]:
        """The moment matrix on the monomials up to `degree`; by default, the order."""
        if degree is not None and not 0 <= degree <= self.order:
            raise ValueError(f"a relaxation of order {self.order} has no moment matrix of degree {degree}")
        rows = self.exponents.sum(axis=1) <= (self.order if degree is None else degree)
        return np.array(self.moments[np.ix_(rows, rows)])
