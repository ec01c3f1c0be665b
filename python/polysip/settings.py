"""The keywords that steer a solve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, TypedDict

import numpy as np


class Settings(TypedDict, total=False):
    """The flags of `polysip solve`. `None` leaves the default."""

    method: str | None
    gap: float | None
    feasibility: float | None
    time_limit: float | None
    memory_limit: float | str | None
    threads: int | None
    sdp: Literal["auto", "clarabel", "schur", "admm"] | None
    order: int | None
    subsolver: Literal["auto", "moment", "interval"] | None
    cuts: Literal["constant", "affine"] | None
    all_minimizers: bool | None
    explain: bool | None
    options: Mapping[str, object] | None
    """The parameters of the methods. They may be keywords too, but a type checker does not know them."""


def as_text(keywords: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Keywords as the command line would give them."""
    pairs = []
    for name, value in keywords.items():
        if name == "options" and isinstance(value, Mapping):
            pairs += as_text(value)
        elif value is not None:
            pairs.append((name, _spelled(value)))
    return pairs


def _spelled(value: object) -> str:
    if isinstance(value, np.ndarray):
        value = list(np.asarray(value)) if value.ndim else value[()]
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, complex | np.complexfloating):
        return f"({value.real} + {value.imag}i)"
    return str(value).lower() if isinstance(value, bool) else str(value)
