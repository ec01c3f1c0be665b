"""Many models at once, on threads, processes or a cluster."""

from __future__ import annotations

import os
import threading
from collections.abc import Hashable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from .model import Model
from .result import Result
from .settings import Settings, as_text

if TYPE_CHECKING:
    from typing_extensions import Unpack

Source: TypeAlias = Model | str | os.PathLike[str]


@dataclass(frozen=True)
class Finished:
    """One model of a sweep: its position or key, and either its result or what went wrong."""

    key: Any
    result: Result | None
    error: BaseException | None


def solve_many(
    models: Iterable[Source] | Mapping[Any, Source],
    executor: Executor | Any = None,
    *,
    certify: bool = False,
    **settings: Unpack[Settings],
) -> Iterator[Finished]:
    """Solves `models` on `executor`, and yields each as it finishes. One failure loses no other.

    A model may be the path of a file, which is read here: the workers need no shared disk. The
    executor is any of `concurrent.futures` or a Dask client; by default, a thread for each core. The
    `settings` are those of `Model.solve`, with `threads=1` unless given. Work starts when the first
    result is asked for, and leaving the loop cancels what has not begun.
    """
    sources: Iterable[tuple[Hashable, Source]] = models.items() if isinstance(models, Mapping) else enumerate(models)
    options = as_text({"threads": 1, **settings})
    own = ThreadPoolExecutor(os.cpu_count()) if executor is None else None
    # Only threads of this process can be told to give up a solve that has begun.
    abandoned = threading.Event() if own else None
    # Dask would take two equal models for one task, and cancel both with either.
    pool = own or (executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor)
    keys: dict[Future[Result], Hashable] = {}
    try:
        for key, source in sources:
            keys[_submit(pool, source, options, certify, abandoned)] = key
        for future in as_completed(keys):
            yield _finished(keys.pop(future), future)
    finally:
        for future in keys:
            future.cancel()
        if own and abandoned:
            abandoned.set()
            own.shutdown()


def _submit(
    pool: Executor, source: Source, options: list[tuple[str, str]], certify: bool, abandoned: threading.Event | None
) -> Future[Result]:
    try:
        model = source if isinstance(source, Model) else Model.read(source)
        # The model goes as it is now, whatever the caller does to it next.
        return pool.submit(_solve, Model._of(model._model()), options, certify, abandoned)
    except Exception as error:
        failed: Future[Result] = Future()
        failed.set_exception(error)
        return failed


def _solve(model: Model, options: list[tuple[str, str]], certify: bool, abandoned: threading.Event | None) -> Result:
    return model._solve(options, certify, lambda _: abandoned is not None and abandoned.is_set())


def _finished(key: Hashable, future: Future[Result]) -> Finished:
    try:
        error = future.exception()
    except CancelledError as cancelled:
        error = cancelled
    return Finished(key, future.result() if error is None else None, error)
