"""Allocates large arrays, and refuses beforehand any work that cannot fit."""

import math
import sys
from typing import Any

import numpy as np
import psutil
from numpy.typing import DTypeLike, NDArray

from sparsedfm._support.cgroups import room_in_cgroups

_NEGLIGIBLE_BYTES = 2**26
_CACHE_LINE_BYTES = 64


def empty_aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return an empty array that starts a cache line, so that fewer vectors straddle two."""
    block = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE_BYTES, np.uint8)
    return np.ndarray(
        shape, dtype, block, -block.__array_interface__["data"][0] % _CACHE_LINE_BYTES
    )


def available_memory() -> float:
    """Bytes that this process can still allocate."""
    return float(min(psutil.virtual_memory().available, room_in_cgroups(), _room_in_ulimits()))


def _room_in_ulimits() -> float:
    """Bytes left under ``ulimit -v`` and ``ulimit -d``."""
    room = math.inf
    if sys.platform != "win32":
        import resource

        for kind, usage in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                room = min(room, limit - getattr(psutil.Process().memory_info(), usage, 0))
    return max(room, 0)


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise MemoryError, with the estimate and the limit, unless `n_bytes` fit."""
    if n_bytes > _NEGLIGIBLE_BYTES and n_bytes > (limit := available_memory()):
        raise MemoryError(
            f"{what[:1].upper()}{what[1:]} needs about {n_bytes / 1e9:,.1f} GB of memory, and the "
            f"limit is the {limit / 1e9:,.1f} GB available. {remedy[:1].upper()}{remedy[1:]}"
        )
