from typing import Any

import numpy as np
from numpy.typing import NDArray

def shear_factors(
    columns: NDArray[Any],  # (r, p), the loadings transposed; changed in place
    weights: NDArray[Any],  # (r, p)
    correlation: NDArray[Any],  # (r, r), of the factors; changed in place
    allowed: NDArray[np.uint8],  # (r, r), the pairs (j, k) that may move
    max_sweeps: int,
    tolerance: float,  # stop when no shear of a sweep is larger
) -> NDArray[Any]:
    """Return the matrix that turns the old factors into the new."""
