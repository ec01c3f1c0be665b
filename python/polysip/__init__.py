"""Global optimization of polynomial, semi-infinite, min-max and bilevel programs.

>>> import polysip
>>> model = polysip.Model()
>>> x, u = model.var("x", 0, 2), model.var("u", 0, 1)
>>> model.minimize(x)
>>> model.forall(u, x >= u * (1 - u))
>>> round(model.solve().objective, 3)
0.25
"""

from . import gem
from ._native import __version__
from .arrays import ExprArray, array, semidefinite
from .complexes import ComplexExpr
from .errors import Interrupted, LimitError, ModelError, ModelWarning, UnsuitableMethodError
from .expression import Constraint, Expr, Variable, pi
from .functions import (
    acos,
    acosh,
    asin,
    asinh,
    atan,
    atanh,
    cbrt,
    cos,
    cosh,
    exp,
    imag,
    log,
    log2,
    log10,
    maximum,
    minimum,
    norm,
    real,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
)
from .measures import Measure
from .model import Exists, Model, exists
from .relaxation import Relaxation, Squares
from .result import Branch, MeasureReport, Plot, Progress, Ray, Result, Verdict, WorstCase
from .sos import SosProgram, SosResult
from .sweep import Finished, solve_many

__all__ = [
    "Branch",
    "ComplexExpr",
    "Constraint",
    "Exists",
    "Expr",
    "ExprArray",
    "Finished",
    "Interrupted",
    "LimitError",
    "Measure",
    "MeasureReport",
    "Model",
    "ModelError",
    "ModelWarning",
    "Plot",
    "Progress",
    "Ray",
    "Relaxation",
    "Result",
    "SosProgram",
    "SosResult",
    "Squares",
    "UnsuitableMethodError",
    "Variable",
    "Verdict",
    "WorstCase",
    "__version__",
    "acos",
    "acosh",
    "array",
    "asin",
    "asinh",
    "atan",
    "atanh",
    "cbrt",
    "cos",
    "cosh",
    "exists",
    "exp",
    "gem",
    "imag",
    "log",
    "log2",
    "log10",
    "maximum",
    "minimum",
    "norm",
    "pi",
    "real",
    "semidefinite",
    "sin",
    "sinh",
    "solve_many",
    "sqrt",
    "tan",
    "tanh",
]
