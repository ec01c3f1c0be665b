"""SymPy expressions as input. A symbol stands for the model's variable of the same name."""

from __future__ import annotations

from typing import Any

import sympy

from ._native import Node
from .errors import LimitError, ModelError
from .expression import Constraint, Expr, Owner, node

_OPERATIONS = {"Add": "+", "Mul": "*", "Pow": "^", "Abs": "abs", "Min": "min", "Max": "max", "Pi": "pi"} | {
    name: name for name in ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
}
_OPERATIONS |= {name: name for name in ("asin", "acos", "asinh", "acosh", "atanh")}


def from_sympy(expression: Any, owner: Owner) -> Node:
    known: dict[Any, Node] = {}

    def convert(e: Any) -> Node:
        if e not in known:
            operation = _OPERATIONS.get(type(e).__name__)
            known[e] = Node(operation, [convert(a) for a in e.args]) if operation else _leaf(e, owner)
        return known[e]

    try:
        return convert(expression)
    except RecursionError:
        raise LimitError("past the limit on nesting: the SymPy expression is too deep for Python") from None


def _leaf(e: Any, owner: Owner) -> Node:
    if isinstance(e, sympy.Symbol | sympy.Indexed):
        variable = owner.variable(str(e).replace(", ", ",")) if owner else None
        if variable is None:
            raise ModelError(f"the SymPy symbol `{e}` is no variable of the model: declare it with model.var('{e}')")
        return variable
    if isinstance(e, sympy.Rational):
        return Node("/", [node(e.p, None), node(e.q, None)])
    if isinstance(e, sympy.Float) or e in (sympy.oo, -sympy.oo):
        return node(float(e), None)
    if e is sympy.E:
        return Node("exp", [node(1, None)])
    if isinstance(e, sympy.Poly):
        return from_sympy(e.as_expr(), owner)
    raise ModelError(f"SymPy's `{type(e).__name__}` is not supported")


def constraints_from_sympy(relation: Any, owner: Owner) -> list[Constraint]:
    if isinstance(relation, sympy.And):
        return [constraint for part in relation.args for constraint in constraints_from_sympy(part, owner)]
    if isinstance(relation, sympy.logic.boolalg.BooleanAtom):
        return [Constraint(Expr(node(0 if relation else -1, None), None))]
    if not isinstance(relation, sympy.Le | sympy.Ge | sympy.Eq):
        raise ModelError(f"`{relation}` is no constraint: write <=, >= or sympy.Eq")
    sides = (relation.rhs, relation.lhs) if isinstance(relation, sympy.Le) else relation.args
    body = Node("-", [from_sympy(side, owner) for side in sides])
    return [Constraint(Expr(body, owner), equation=isinstance(relation, sympy.Eq))]
