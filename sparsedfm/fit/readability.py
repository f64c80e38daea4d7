"""Warnings about factors that cannot be read one by one, which do no harm to forecasts.

They follow from the parameters and the names, so they are not stored, and stay true of results
that are rotated or renamed.
"""

from collections.abc import Iterator

import numpy as np

from sparsedfm._support.arrays import Flags
from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import Notice
from sparsedfm.fit.naming import resemblance
from sparsedfm.fit.specification import Specification
from sparsedfm.inference.shares import factor_cov
from sparsedfm.model.dynamics import correlation
from sparsedfm.model.parameters import Parameters, Restrictions

_COLLINEAR = 0.9  # a factor's correlation with the best combination of the others
_LEAST_RESEMBLANCE = 0.8
_HARMLESS = "Forecasts do not depend on how the factors are read."


def readability_notes(
    specification: Specification, series: list[str], parameters: Parameters, held: Restrictions
) -> list[str]:
    """Return the warnings, except about what a mask or fixed zeros asked for."""
    names = specification.factor_names
    allowed = held.get("loadings", np.ones_like(parameters.loadings)) != 0
    notes = [
        *_collinear(names, parameters, allowed),
        *_single(names, series, parameters, allowed),
        *_changed(specification, parameters),
    ]
    return [Notice(f"{note} {_HARMLESS}", code="readability") for note in notes]


def _collinear(names: list[str], parameters: Parameters, allowed: Flags) -> Iterator[str]:
    """Factors that the user confined to different series are told apart by that."""
    cov = factor_cov(parameters)
    if cov is None or not cov.diagonal().all():
        return
    corr, multiple = correlation(cov), np.zeros(len(names))
    rivals = (allowed.T @ allowed) & ~np.eye(len(names), dtype=bool)
    for k in np.flatnonzero(rivals.any(axis=1)):
        with_rivals = corr[k, rivals[k]]
        slopes = np.linalg.lstsq(corr[np.ix_(rivals[k], rivals[k])], with_rivals, rcond=None)[0]
        multiple[k] = np.sqrt(np.clip(with_rivals @ slopes, 0, 1))
    if collinear := [names[k] for k in np.flatnonzero(multiple > _COLLINEAR)]:
        yield (
            f"The factors are nearly collinear: the others reproduce {list_names(collinear)} with "
            f"a correlation of up to {multiple.max():.2f}, so their separate loadings and shares "
            "of variance mean little. Use fewer factors, or read these together."
        )


def _single(
    names: list[str], series: list[str], parameters: Parameters, allowed: Flags
) -> Iterator[str]:
    loaded = parameters.loadings != 0
    alone = np.flatnonzero((loaded.sum(axis=0) == 1) & (allowed.sum(axis=0) > 1))
    if pairs := [f"'{series[loaded[:, k].argmax()]}' on '{names[k]}'" for k in alone]:
        yield (
            f"Only a single series loads on a factor: {', '.join(pairs)}. Such a factor is that "
            "series' own movement, and nothing common. Use fewer factors."
        )


def _changed(specification: Specification, parameters: Parameters) -> Iterator[str]:
    if specification.named_loadings is None:
        return
    named = np.array(specification.named_loadings)
    known = named.any(axis=1)  # a clone may have other series
    alike = resemblance(named[known], parameters.loadings[known]).diagonal()
    changed = np.flatnonzero((alike < _LEAST_RESEMBLANCE) & parameters.loadings.any(axis=0))
    if names := [specification.factor_names[k] for k in changed]:
        yield (
            f"The loadings on {list_names(names)} are unlike those that were given the name: their "
            f"congruence is as low as {alike[changed].min():.2f}, where 1 is the same pattern. "
            "Look at the loadings, and use rename_factors again."
        )
