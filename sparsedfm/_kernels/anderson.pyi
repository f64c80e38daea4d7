from typing import Any

from numpy.typing import NDArray

class Anderson:
    def __init__(self, size: int, depth: int) -> None: ...
    def record(self, point: NDArray[Any], image: NDArray[Any]) -> None:
        """Add x and g(x)."""

    def forget(self) -> None:
        """Drop all but the last pair."""

    def correction(self) -> NDArray[Any] | None:
        """Return what to add to the last g(x), or None if the history says nothing."""
