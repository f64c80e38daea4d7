"""The least error variances, which keep near copies of a series from capturing a factor."""

from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.estimation.copies import family_sizes
from sparsedfm.estimation.start import fixed_floors, start_parameters
from sparsedfm.model.observations import Observations
from sparsedfm.model.structure import Structure

# Of the error variance under principal components: low enough not to bind on an ordinary series.
_AUTOMATIC_SHARE = 0.7


def variance_floors(structure: Structure, data: Observations, floor: float | str) -> Floats:
    """Return the least error variance of each series, for a share of its variance or "auto"."""
    if structure.has_volatility:
        data = structure.calmed(data)
        structure = replace(structure, has_volatility=False)
    floors = fixed_floors(structure, data, floor)
    if floor != "auto":
        return floors
    copies = family_sizes(data)
    # EM weighs a series by its precision, which copies can raise without limit. Principal
    # components do not, and here a family of copies counts once in them.
    weights = 1 / (copies * data.variances)
    start = start_parameters(structure, replace(data, values=data.values * np.sqrt(weights)))
    shares = np.where(copies > 1, 1, _AUTOMATIC_SHARE)
    return np.maximum(floors, shares * start.variances / weights)
