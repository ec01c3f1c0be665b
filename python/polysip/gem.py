"""Gemstone cutting: the largest gem of a given cut in a scanned stone, as `polysip gem` finds it."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, errors
from .result import Progress
from .settings import as_text

__all__ = ["Candidate", "Gem", "Interrupted", "Outcome", "Stone"]

Path: TypeAlias = str | os.PathLike[str]
Mesh: TypeAlias = Path | tuple[ArrayLike, ArrayLike]
"""An OBJ, STL or PLY file, or vertices and triangles as arrays of three columns."""


@dataclass(frozen=True, eq=False)
class Gem:
    """A gem that is proved to fit, in the stone's coordinates. `fraction` is the yield."""

    volume: float
    fraction: float
    carats: float | None
    scale: float
    centre: NDArray[np.float64]
    rotation: NDArray[np.float64] = field(repr=False)
    contacts: NDArray[np.float64] = field(repr=False)
    vertices: NDArray[np.float64] = field(repr=False)
    triangles: NDArray[np.int64] = field(repr=False)


@dataclass(frozen=True)
class Candidate:
    """How one cut did. It is `dropped` on proof that it cannot beat the winner by more than the gap."""

    cut: str
    gem: Gem | None
    volume_bound: float
    dropped: bool


@dataclass(frozen=True)
class Outcome:
    """The cuts, largest gem first, and a volume that no gem of any of them exceeds."""

    status: Literal["optimal", "infeasible", "feasible", "unknown"]
    stopped_by: str | None
    volume_bound: float
    ranking: list[Candidate]
    cells: int = field(repr=False)
    notes: list[str] = field(repr=False)
    seconds: float
    _report: str = field(repr=False)

    @property
    def gem(self) -> Gem | None:
        """The largest gem."""
        return self.ranking[0].gem

    def __str__(self) -> str:
        return self._report


class Interrupted(errors.Interrupted):
    """Ctrl-C during `Stone.place`. `outcome` is the best that was known by then."""

    def __init__(self, outcome: Outcome | None = None) -> None:
        super().__init__()
        self.outcome = outcome


class Stone:
    """A closed surface, which need not be convex. Without a mesh it is the sample, with its three flaws."""

    def __init__(self, mesh: Mesh | None = None) -> None:
        self._stone = _native.Stone(None if mesh is None else _source(mesh))

    @property
    def volume(self) -> float:
        """The volume, flaws included."""
        return self._stone.volume()

    def add_flaw(self, mesh: Mesh) -> None:
        """Adds a flaw of any shape. A closed mesh is a solid; any other is a sheet, such as a crack."""
        self._stone.add_flaw(_source(mesh))

    def add_ball(self, centre: ArrayLike, radius: float) -> None:
        """Adds a flaw that is a ball."""
        self.add_ellipsoid(centre, [radius] * 3)

    def add_ellipsoid(self, centre: ArrayLike, radii: ArrayLike, degrees: ArrayLike = (0, 0, 0)) -> None:
        """Adds a flaw that is an ellipsoid, turned by `degrees` about the x, y and z axes in this order."""
        self._stone.add_ellipsoid(_triple("centre", centre), _triple("radii", radii), _triple("degrees", degrees))

    def place(
        self,
        *cuts: Mesh,
        turn: Literal["fixed", "axis", "free"] = "free",
        axis: ArrayLike = (0, 0, 1),
        gap: float = 1e-3,
        clearance: float = 0,
        density: float | None = None,
        unit: float = 1,
        time_limit: float | None = None,
        memory_limit: float | str | None = None,
        threads: int | None = None,
        obj: Path | None = None,
        svg: Path | None = None,
        callback: Callable[[Progress], bool | None] | None = None,
    ) -> Outcome:
        """Finds the largest gem of any of the `cuts`, while other Python threads run.

        A cut is "brilliant" (the default), "emerald", "nine-facet", a GemCad file or a convex mesh. The
        keywords are the flags of `polysip gem`, with `unit` in millimetres. `callback` sees the volume
        and its bound, and ends the search by returning True. Ctrl-C raises `Interrupted`.
        """

        def observe(event: tuple[float, int, float | None, float | None] | str | None) -> bool:
            return isinstance(event, tuple) and callback is not None and bool(callback(Progress(*event)))

        wishes = dict(turn=turn, axis=_triple("axis", axis), gap=gap, clearance=clearance, density=density, unit=unit)
        limits = as_text({"time_limit": time_limit, "memory_limit": memory_limit, "threads": threads})
        solid, picture = (None if path is None else os.fspath(path) for path in (obj, svg))
        sources = [_source(cut) for cut in cuts or ["brilliant"]]
        report, raised = self._stone.place(sources, wishes, limits, (solid, picture), observe)
        fields = json.loads(report)
        fields["ranking"] = [_candidate(own) for own in fields["ranking"]]
        outcome = Outcome(**{name: fields[name] for name in Outcome.__dataclass_fields__})
        if isinstance(raised, KeyboardInterrupt):
            raise Interrupted(outcome) from None
        if raised is not None:
            raise raised
        return outcome


def _triple(name: str, value: ArrayLike) -> list[float]:
    numbers = np.asarray(value, dtype=float)
    if numbers.shape != (3,):
        raise errors.ModelError(f"`{name}` needs three numbers")
    return [float(number) for number in numbers]


def _source(mesh: Mesh) -> _native.Mesh:
    if isinstance(mesh, str | os.PathLike):
        return os.fspath(mesh)
    arrays = [np.asarray(part) for part in mesh]
    if len(arrays) != 2 or any(array.shape[1:] != (3,) for array in arrays):
        raise errors.ModelError("a mesh is a file, or vertices and triangles as two arrays of three columns")
    vertices, triangles = arrays
    if triangles.dtype.kind not in "iu" or (triangles < 0).any():
        raise errors.ModelError("the corners of the triangles must be integers that count the vertices from zero")
    return vertices.astype(float).tolist(), triangles.tolist()


def _candidate(own: dict[str, Any]) -> Candidate:
    gem = None
    if own["volume"] is not None:
        rows = (np.reshape(own[name], (-1, 3)) for name in ("rotation", "contacts", "vertices", "triangles"))
        gem = Gem(own["volume"], own["yield"], own["carats"], own["scale"], np.array(own["centre"]), *rows)
    return Candidate(own["cut"], gem, own["volume_bound"], own["dropped"])
