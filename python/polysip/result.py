"""What a solve found, as plain data."""

from __future__ import annotations

import html
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from . import _native
from .arrays import gather
from .expression import Expr

if TYPE_CHECKING:
    from .model import Model


@dataclass(frozen=True)
class Progress:
    """The bounds after a step of the outer loop, in the model's own sense."""

    seconds: float
    iteration: int
    bound: float | None
    objective: float | None


@dataclass(frozen=True)
class WorstCase:
    """The worst parameter of one quantified constraint at the point, and its slack there."""

    label: str
    parameter: dict[str, float] | None
    margin: float
    recourse: dict[str, float] | None


@dataclass(frozen=True)
class Branch:
    """What became of one branch of the methods "kkt", "disjunctive" and "extension"."""

    conditions: str
    finding: Literal["global minimizer", "local minimizer", "feasible", "undecided", "no better point", "infeasible"]
    rounds: int
    bound: float | None
    objective: float | None
    point: dict[str, float] | None


@dataclass(frozen=True)
class MeasureReport:
    """One measure: its atoms, each a weight and a place; its moments by monomial; and the function behind the bound."""

    name: str
    atoms: list[tuple[float, dict[str, float]]]
    moments: dict[str, float]
    dual: str | None


@dataclass(frozen=True)
class Ray:
    """For each decision a formula in `parameter`. As that grows, the objective improves without bound."""

    parameter: str
    coordinates: dict[str, str]


@dataclass(frozen=True)
class Plot:
    """A picture, which a notebook shows."""

    svg: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the SVG file, whole or not at all."""
        _native.write(os.fspath(path), self.svg)

    def _repr_svg_(self) -> str:
        return self.svg


@dataclass(frozen=True)
class Verdict:
    """Whether a certificate holds, which is also its truth value, and what it proves or where it fails."""

    holds: bool
    message: str

    def __bool__(self) -> bool:
        return self.holds


@dataclass(frozen=True)
class Result:
    """The fields of `polysip solve --json`. `result[x]` is the value of a name, expression or array."""

    status: Literal["optimal", "infeasible", "unbounded", "local", "feasible", "unknown"]
    objective: float | None
    bound: float | None
    point: dict[str, float] | None
    guarantee: Literal["exact", "rigorous", "numerical"]
    stopped_by: str | None
    minimizers: list[dict[str, float]] = field(repr=False)
    worst_cases: list[WorstCase] = field(repr=False)
    problem_class: str
    method: str
    iterations: int = field(repr=False)
    subproblems: dict[str, int] = field(repr=False)
    branches: dict[str, float] | None = field(repr=False)
    notes: list[str] = field(repr=False)
    seconds: float
    certificate: str | None = field(repr=False)
    """The JSON text that `Model.verify` and `polysip verify` check."""
    _report: str = field(repr=False)
    branch_table: list[Branch] = field(default_factory=list, repr=False)
    measures: list[MeasureReport] = field(default_factory=list, repr=False)
    conflict: list[str] = field(default_factory=list, repr=False)
    ray: Ray | None = field(default=None, repr=False)
    advice: list[str] = field(default_factory=list, repr=False)
    warnings: list[str] = field(default_factory=list, repr=False)
    _source: tuple[Model, str] | None = field(default=None, repr=False, compare=False)

    @classmethod
    def _from_json(cls, report: str, certificate: str | None, model: Model) -> Result:
        fields = json.loads(report)
        cases = [case | {"margin": math.inf} if case["margin"] is None else case for case in fields["worst_cases"]]
        for measure in fields["measures"]:
            measure["atoms"] = [(atom["weight"], atom["point"]) for atom in measure["atoms"]]
        fields |= {
            "measures": [MeasureReport(**measure) for measure in fields["measures"]],
            "ray": fields["ray"] and Ray(**fields["ray"]),
            "_source": (model, report),
            "problem_class": fields["class"],
            "worst_cases": [WorstCase(**case) for case in cases],
            "branch_table": [Branch(**branch) for branch in fields["branch_table"]],
            "certificate": certificate,
        }
        return cls(**{name: fields[name] for name in cls.__dataclass_fields__})

    @property
    def decided(self) -> bool:
        """Whether the method answered its question: the status is neither "feasible" nor "unknown"."""
        return self.status not in ("feasible", "unknown")

    def plot(self) -> Plot:
        """The picture that `polysip solve --plot` draws, of the model as it was solved."""
        if self._source is None:
            raise ValueError("this result is not from a solve")
        model, report = self._source
        return Plot(model._model().plot(report))

    def __getitem__(self, key: Any) -> Any:
        if self.point is None:
            raise KeyError(f"the result has no point: its status is {self.status}")
        return value_at(self.point, key)

    def __str__(self) -> str:
        return self._report

    def _repr_html_(self) -> str:
        rows: list[list[str]] = []
        for line in self._report.splitlines():
            heading, text = html.escape(line[:_HEADING].strip()), html.escape(line[_HEADING:])
            if heading:
                rows.append([heading, text])
            else:
                rows[-1][1] += f"<br>{text}"
        left = 'style="text-align: left; vertical-align: top"'
        cells = "".join(f"<tr><th {left}>{heading}</th><td {left}>{text}</td></tr>" for heading, text in rows)
        return f"<table>{cells}</table>"


_HEADING = 13
"""The width of the first column of the plain report."""


def value_at(point: Mapping[str, float], key: Any) -> Any:
    """The value of a name, an expression, or an array or list of them."""
    if isinstance(key, Expr):
        return key.value(point)
    if isinstance(key, np.ndarray | list | tuple):
        entries = np.asarray(key, dtype=object)
        values = np.array([value_at(point, entry) for entry in entries.flat])
        return values.astype(np.result_type(values, float)).reshape(entries.shape)
    if isinstance(key, int | float):
        return float(key)
    if (name := str(key)) in point:
        return point[name]
    if f"re({name})" in point:
        return complex(point[f"re({name})"], point[f"im({name})"])
    return value_at(point, gather(point, name))
