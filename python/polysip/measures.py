"""Unknown measures, for generalized moment problems."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .arrays import ExprArray, array
from .complexes import ComplexExpr, is_complex, parts
from .expression import Expr, Operand

if TYPE_CHECKING:
    from .model import Model


class Measure:
    """An unknown nonnegative measure on a set. `Model.measure` makes one."""

    def __init__(self, model: Model, name: str, number: int) -> None:
        self._model, self._number = model, number
        self.name = name

    @overload
    def integral(self, integrand: np.ndarray[Any, Any] | list[Any]) -> ExprArray: ...
    @overload
    def integral(self, integrand: Operand = 1) -> Expr: ...
    def integral(self, integrand: Operand = 1) -> Any:
        """The integral of an expression in the measure's variables, or of each in an array; by default the mass."""
        if isinstance(integrand, np.ndarray | list):
            entries = array(integrand)
            return array(np.reshape(array([self.integral(entry) for entry in entries.flat]), entries.shape))
        if is_complex(integrand):
            return ComplexExpr(*map(self.integral, parts(integrand)))
        builder = self._model._edit()
        return Expr(builder.integral(self._number, self._model._node(integrand)), builder)
