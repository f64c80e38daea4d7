"""Types of arrays, and two ways to split them."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.intp]

_CHUNK_CELLS = 2**18


def chunks(length: int, width: int) -> Iterator[slice]:
    """Split `length` lines of `width` cells, so that no temporary is the size of the data."""
    step = max(1, _CHUNK_CELLS // max(width, 1))
    return (slice(start, start + step) for start in range(0, length, step))


def distinct_rows(rows: Flags | Positions) -> tuple[Positions, Positions]:
    """Return the first row of each distinct pattern, and the pattern of each row."""
    packed = np.ascontiguousarray(np.packbits(rows, axis=1) if rows.dtype == bool else rows)
    keys = packed.view(np.dtype((np.void, packed[0].nbytes))).ravel()
    _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
    return first, pattern
