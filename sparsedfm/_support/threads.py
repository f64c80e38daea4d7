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
_MAX_THREADS = 8  # beyond this, memory bandwidth is the limit
_SHARES_PER_THREAD = 2  # so that a thread that is done early can take another
_POOL: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)

Result = TypeVar("Result")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _BlasLimit:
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
    with _BlasLimit.lock:
        if not _BlasLimit.users:
            _BlasLimit.setting = _controller().limit(limits=1, user_api="blas")
        _BlasLimit.users += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.users -= 1
            if not _BlasLimit.users:
                _BlasLimit.setting.restore_original_limits()


def _thread_count(n_cells: int) -> int:
    """Return how many threads the panel is worth, within the number that BLAS was given."""
    worth = min(n_cells // _SMALL_CELLS, _MAX_THREADS)
    if worth <= 1:
        return 1
    libraries = _controller().select(user_api="blas").info()
    return min(worth, min((int(each["num_threads"]) for each in libraries), default=1))


@contextmanager
def own_threads(n_cells: int) -> Iterator[None]:
    """Replace BLAS's threads, which busy-wait after each call, by a pool for `share_out`."""
    count = _thread_count(n_cells)
    with threads_for(0), ThreadPoolExecutor(count) as pool:  # it starts no thread until needed
        token = _POOL.set((pool, count))
        try:
            yield
        finally:
            _POOL.reset(token)


def share_out(
    work: Callable[[int, int], None], n_cells: int, beside: Callable[[], Result]
) -> Result:
    """Call ``work(share, shares)`` for every share, and return ``beside()``.

    A pass over the data mostly waits for memory, so other work is the best use of a second core.
    """
    if n_cells >= 2 * _SMALL_CELLS:
        if (running := _POOL.get()) is None:
            with own_threads(n_cells):
                return share_out(work, n_cells, beside)
        pool, count = running
        if count > 1:
            other, shares = pool.submit(beside), _SHARES_PER_THREAD * count
            list(pool.map(work, range(shares), [shares] * shares))
            return other.result()
    work(0, 1)
    return beside()
