"""The path behind a series of a lower frequency."""

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats
from sparsedfm.data.mixed_frequency import spanned
from sparsedfm.fit.fit import Fit
from sparsedfm.model.spreading import highest_persistence, likeliest_persistence, spread


def disaggregate(fit: Fit, series: int) -> pd.Series:
    """Return the path up to the nowcast's last row, which the fit's regressors must reach."""
    sample = fit.sample
    panel = fit.sample.panel
    hidden = fit.sample.n_presample
    group = next(g for g in fit.setup.structure.groups if series in g.positions)
    aggregation = group.aggregation
    stop = panel.whole_length
    # Rows hidden by `extend` take part, so that the path is the one that `append` gives.
    due = np.flatnonzero(aggregation.due(0, hidden + stop))
    matrix = aggregation.matrix(0, hidden + stop)[due] / aggregation.path_scale
    data = np.r_[sample.require_rows()[:, series], np.full(stop - sample.nobs, np.nan)][due]
    seen = np.flatnonzero(~np.isnan(data))
    totals = fit.series(-hidden, stop, "smoothed")[0][due, series]
    totals[seen] = data[seen]

    loadings = aggregation.path_scale * sample.scale[series] * fit.parameters.loadings[series]
    path = _factors(fit, stop)[-matrix.shape[1] :] @ loadings
    # The mean is the same in every row, so a longer period has a greater sum.
    intercepts = np.broadcast_to(fit.intercepts(-hidden, stop)[:, series], hidden + stop)[due]
    path += intercepts.sum() / matrix.sum()
    path += spread(matrix, intercepts - intercepts.mean(), highest_persistence(aggregation.spacing))

    remainder = totals - matrix @ path
    if group.has_memory and not fit.setup.structure.is_filtered:
        rho = group.rho(fit.parameters)[group.positions == series].item()
    else:
        rho = likeliest_persistence(matrix[seen], remainder[seen], aggregation.spacing)
    path += spread(matrix, remainder, rho)

    first_due = due[due >= hidden][0]  # only its period can start before the rows shown
    start = min(aggregation.period_start(first_due) - hidden, 0) if first_due in due[seen] else 0
    index = spanned(panel.index, start, stop)
    return pd.Series(path[start - stop :], index, name=panel.columns[series])


def _factors(fit: Fit, stop: int) -> Floats:
    """Return the smoothed factors, and then their forecasts up to row `stop` - 1."""
    factors = fit.posterior.factors
    steps = stop - fit.sample.nobs
    if not steps:
        return factors
    return np.vstack([factors, fit.future_states(steps)[0][:, : factors.shape[1]]])
