"""Exceptions, which are for bad input and Ctrl-C only. How a solve ended is in its result."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .result import Result


class ModelError(ValueError):
    """A malformed model, file or setting. For text, `line` and `column` give the place."""

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.column = column


class LimitError(ModelError):
    """Input past one of the stated limits, which the message names."""


class UnsuitableMethodError(ModelError):
    """The method asked for does not fit the model."""


class ModelWarning(UserWarning):
    """Something odd but not wrong, such as a variable that is never used."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` is the best that was known by then."""

    def __init__(self, result: Result | None = None) -> None:
        super().__init__()
        self.result = result
