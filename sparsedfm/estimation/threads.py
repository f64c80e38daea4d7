"""Keeps BLAS on one thread while small panels are fitted."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, ClassVar

from threadpoolctl import ThreadpoolController

# Below this many cells, waking a second thread takes longer than the products it would share.
_SMALL_CELLS = 1_000_000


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
