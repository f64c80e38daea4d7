"""Refuses work that cannot fit in memory, before anything is allocated."""

from functools import cache
from pathlib import Path

import psutil

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_NEGLIGIBLE_BYTES = 2**26


@cache
def _container_limit() -> float:
    for name in _CONTAINER_LIMITS:
        try:
            return float(Path(name).read_text())
        except (OSError, ValueError):  # not Linux, or "max"
            continue
    return float("inf")


def available_memory() -> float:
    """Bytes that this process can still allocate."""
    own_room = _container_limit() - psutil.Process().memory_info().rss
    return float(min(psutil.virtual_memory().available, own_room))


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise MemoryError, with the estimate and the limit, unless `n_bytes` fit."""
    if n_bytes > _NEGLIGIBLE_BYTES and n_bytes > (limit := available_memory()):
        raise MemoryError(
            f"{what[:1].upper()}{what[1:]} needs about {n_bytes / 1e9:,.1f} GB of memory, and the "
            f"limit is the {limit / 1e9:,.1f} GB available. {remedy[:1].upper()}{remedy[1:]}"
        )
