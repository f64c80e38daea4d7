"""Whether a sample can identify the coefficients on its regressors."""

import numpy as np

from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import Notice
from sparsedfm.estimation.regression import least_squares
from sparsedfm.fit.sample.sample import Sample

# As shares of a variance. The first is where the estimator stops seeing a direction.
_COLLINEAR = 1e-12
_EXACT = 1e-12


def check_regressors(sample: Sample) -> tuple[str, ...]:
    """Refuse regressors that allow no fit, and return a note on series that cannot tell them."""
    data, names, series = sample.observations, sample.regressors.names, sample.panel.names
    if data.regressors is None:
        return ()
    used = data.regressors[data.observed.any(axis=1)]
    if len(names) >= len(used) - 1:
        raise ValueError(
            f"{len(names):,} regressors, with any constant and harmonics, are too many for "
            f"{len(used):,} periods with data. Use fewer regressors or harmonics."
        )
    scaled = used / np.sqrt((used**2).mean(axis=0)).clip(min=1e-300)
    strengths, directions = np.linalg.eigh(scaled.T @ scaled)
    weights = np.linalg.norm(directions[:, strengths <= _COLLINEAR * strengths[-1]], axis=1)
    if weights.any():
        involved = [names[j] for j in np.flatnonzero(weights > 1e-3 * weights.max())]
        raise ValueError(
            f"The regressors {list_names(involved)} are collinear, or zero, in the periods with "
            "data. Drop the redundant ones, centre any that barely vary, and use no seasonal "
            "period much longer than the sample."
        )
    coefficients, identified = least_squares(data)
    exact = data.net_of(coefficients).variances <= _EXACT * data.variances
    if exact.any():
        raise ValueError(
            f"The regressors explain {list_names([series[i] for i in np.flatnonzero(exact)])} "
            "exactly, which leaves nothing for the factors. Drop such series, or use fewer "
            "regressors than they have observations."
        )
    if identified.all():
        return ()
    note = Notice(
        f"The observations of {list_names([series[i] for i in np.flatnonzero(~identified)])} do "
        "not identify all their regression coefficients, which have no standard errors. "
        "Predictions for periods unlike the observed ones are arbitrary. Use fewer regressors or "
        "harmonics, or drop those series.",
        code="settings",
    )
    return (note,)
