from typing import Any

from numpy.typing import NDArray

class Anderson:
    def __init__(self, size: int, depth: int) -> None: ...
    def record(self, point: NDArray[Any], image: NDArray[Any]) -> None:
        """Add x and g(x)."""

    def forget(self) -> None:
        """Drop all but the last pair."""

    def extrapolate(self, share: float, sparse: int) -> NDArray[Any] | None:
        """Return the last g(x) plus `share` of the correction, or None if there is none.

        Zeros among the first `sparse` entries stay.
        """

def to_log_deviations(variances: NDArray[Any]) -> None:
    """Turn σ² into log σ in place, since a variance falls to its floor geometrically."""

def bounded_variances(vector: NDArray[Any], start: int, bounds: NDArray[Any]) -> NDArray[Any]:
    """Return the variances that begin at `start`, held within `bounds` (2, p) in `vector` too."""
