"""Shares the work on a large panel among threads, and keeps small panels on one."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, ClassVar

from threadpoolctl import ThreadpoolController

# Below this many cells, waking a second thread takes longer than the products it would share.
_SMALL_CELLS = 1_000_000
_MOST_THREADS = 8  # more would only wait for memory
_TAKEN_FROM_BLAS: ContextVar[int | None] = ContextVar("taken_from_blas", default=None)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _Limit:
    """The setting is process-wide, so only the last of several concurrent fits may restore it."""

    lock: ClassVar = threading.Lock()
    users: ClassVar[int] = 0
    setting: ClassVar[Any] = None


@contextmanager
def threads_for(n_cells: int) -> Iterator[None]:
    """Use one BLAS thread within the block, unless the panel is large."""
    if n_cells >= _SMALL_CELLS:
        yield
        return
    with _Limit.lock:
        if not _Limit.users:
            _Limit.setting = _controller().limit(limits=1, user_api="blas")
        _Limit.users += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.users -= 1
            if not _Limit.users:
                _Limit.setting.restore_original_limits()


def _thread_count(n_cells: int) -> int:
    """Return how many threads the panel is worth, within the number that BLAS was given."""
    worth = min(n_cells // _SMALL_CELLS, _MOST_THREADS)
    if worth <= 1:
        return 1
    libraries = _controller().select(user_api="blas").info()
    given = min((each["num_threads"] for each in libraries), default=1)
    return min(worth, _TAKEN_FROM_BLAS.get() or int(given))


@contextmanager
def own_threads(n_cells: int) -> Iterator[None]:
    """Give BLAS's threads to `share_out`. After each call they would spin, and hold the cores."""
    token = _TAKEN_FROM_BLAS.set(_thread_count(n_cells))
    try:
        with threads_for(0):
            yield
    finally:
        _TAKEN_FROM_BLAS.reset(token)


def share_out(work: Callable[[int, int], None], n_cells: int) -> None:
    """Call ``work(share, shares)`` for each share, each on a thread."""
    shares = _thread_count(n_cells)
    if shares == 1:
        work(0, 1)
        return
    with ThreadPoolExecutor(shares - 1) as pool:
        others = [pool.submit(work, share, shares) for share in range(1, shares)]
        work(0, shares)
        for other in others:
            other.result()
