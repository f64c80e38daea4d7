from typing import Any

from numpy.typing import NDArray

HAS_STREAMS: bool  # whether this compiler and processor can run the functions

def put_scores(
    values: NDArray[Any],  # (n, p)
    weights: NDArray[Any],  # (r, p)
    out: NDArray[Any],  # (n, r)
    share: int,
    shares: int,
) -> None:
    """Write a share of the rows of ``values @ weights.T``."""

def add_cross_products(
    values: NDArray[Any],  # (n, p)
    means: NDArray[Any],  # (n, r)
    out: NDArray[Any],  # (r, p)
    share: int,
    shares: int,
) -> None:
    """Add a share of the columns of ``means.T @ values``."""
