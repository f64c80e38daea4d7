"""The rule that says which models AutoDFM fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sparsedfm.data.panel import Panel


@dataclass(frozen=True, slots=True)
class Recipe:
    """One member: the keywords of `SparseDFM` and of `fit` apart from the data, and its share."""

    model: dict[str, Any]
    fit: dict[str, Any]
    share: float = 1.0


def recipes(panel: Panel, target: Sequence[Any], seasons: Sequence[float]) -> list[Recipe]:
    """Return the members for a panel, the labels of its `target` series, and its cycles in rows."""
    return [
        Recipe(
            {"k_factors": k, "factor_order": 2, "lags": 4, "variance_floor": "auto"},
            {"robust": robust, "shrink_dynamics": True, "tolerance": 1e-4, "unpenalized": list(target) or None},
        )
        for k, robust in ((1, False), (2, True))
    ]
