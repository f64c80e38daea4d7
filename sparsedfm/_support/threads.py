"""Shares the work on a large panel among threads, and keeps small panels on one."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, ClassVar, TypeVar

from threadpoolctl import ThreadpoolController

# Below this many cells, waking a second thread takes longer than the products it would share.
_SMALL_CELLS = 1_000_000
_MOST_THREADS = 8  # more would only wait for memory
_SHARES_A_THREAD = 2  # so that a thread that is done early can take another
_TEAM: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("team", default=None)

Result = TypeVar("Result")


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
    return min(worth, min((int(each["num_threads"]) for each in libraries), default=1))


@contextmanager
def own_threads(n_cells: int) -> Iterator[None]:
    """Give BLAS's threads to `share_out`. After each call they would spin, and hold the cores."""
    count = _thread_count(n_cells)
    with threads_for(0), ThreadPoolExecutor(count) as pool:  # it starts no thread until needed
        token = _TEAM.set((pool, count))
        try:
            yield
        finally:
            _TEAM.reset(token)


def share_out(
    work: Callable[[int, int], None], n_cells: int, beside: Callable[[], Result]
) -> Result:
    """Call ``work(share, shares)`` for every share, and return ``beside()``.

    A pass over the data mostly waits for memory, so other work is the best use of a second core.
    """
    if n_cells >= 2 * _SMALL_CELLS:
        if (team := _TEAM.get()) is None:
            with own_threads(n_cells):
                return share_out(work, n_cells, beside)
        pool, count = team
        if count > 1:
            other, shares = pool.submit(beside), _SHARES_A_THREAD * count
            list(pool.map(work, range(shares), [shares] * shares))
            return other.result()
    work(0, 1)
    return beside()
