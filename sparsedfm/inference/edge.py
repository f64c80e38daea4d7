"""The exact variances of series with own lags, from their last observation on.

Each error is linear in three independent things: the errors of the smoothed states, the shocks
after the sample, and the series' own noise. The lags filter the coefficients on each.
"""

import numpy as np

from sparsedfm._support.arrays import Flags, Floats, Positions, chunks
from sparsedfm._support.memory import require_memory
from sparsedfm.inference.smoother import Smoother
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.lags import OwnLags, own_rows, recur
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.structure import Structure

_LONGEST_EXACT_EDGE = 64  # of a series' own periods; the cost is cubic in this


def exact_edges(structure: Structure, edge: Flags) -> tuple[int, Flags]:
    """Return the first row of the ragged edge that is treated exactly, and its cells from there."""
    exact, n = np.zeros_like(edge), len(edge)
    for group in structure.groups:
        cells = np.ix_(np.arange(n)[own_rows(group, 0, n)][-_LONGEST_EXACT_EDGE:], group.positions)
        exact[cells] = edge[cells]
    first = int(np.r_[exact.any(axis=1), True].argmax())
    return first, exact[first:]


def edge_variances(
    smoother: Smoother, parameters: Parameters, lags: OwnLags, exact: Flags, first: int, stop: int
) -> Floats:
    """Return the variances of rows `first` to `stop` - 1, with 0 in the cells that are known."""
    n, run_up = smoother.observations.nobs, smoother.structure.run_up
    variances = np.zeros((stop - first, exact.shape[1]))
    for group in smoother.groups:
        rows = np.arange(first, stop)[own_rows(group, run_up + first, run_up + stop)]
        lengths = exact[:, group.columns].sum(axis=0)
        rows = rows[np.count_nonzero(rows < n) - lengths.max() :]
        if rows.size:
            found = _group_variances(smoother, group, parameters, lags, run_up + rows, lengths)
            variances[np.ix_(rows - first, group.positions)] = found
    return variances


def _group_variances(
    smoother: Smoother,
    group: SeriesGroup,
    parameters: Parameters,
    lags: OwnLags,
    rows: Positions,
    lengths: Positions,
) -> Floats:
    """Return (rows, k) for series that lack the last `lengths` of the rows in the sample."""
    states, longest = smoother.states, int(lengths.max())
    readings, loadings, noise = group.readings(parameters, rows)  # y = loadings @ reading @ state
    cov, d = states.joint_cov(rows[:longest], readings[:longest]), readings.shape[1]
    # The same shock has the same effect whenever it comes, unless the calendar matters.
    is_steady = group.aggregation.spacing == 1
    on_last, on_shocks = future_responses(smoother, rows[longest:], readings[longest:], is_steady)
    on_states = np.zeros((len(rows), d, len(cov)))
    on_states[:longest] = np.eye(longest * d, len(cov)).reshape(longest, d, len(cov))
    on_states[longest:, :, longest * d :] = on_last

    phi, found = lags.phi[group.columns], np.zeros((len(rows), group.k_series))
    periods = np.arange(len(rows))[:, None] - (longest - lengths)
    own = recur((periods == 0) * 1.0, lags.lags, phi)
    found += noise * (own**2).cumsum(axis=0)
    for length in np.unique(lengths).tolist():
        skipped, alike = longest - length, np.flatnonzero(lengths == length)
        responses, kept = on_states[skipped:, :, skipped * d :], cov[skipped * d :, skipped * d :]
        for series in (
            alike[batch] for batch in chunks(len(alike), (responses.size + on_shocks.size) // d)
        ):
            errors = recur(loadings[series] @ responses, lags.lags, phi[series])
            found[skipped:, series] += ((errors @ kept) * errors).sum(axis=2)
            squares = (recur(loadings[series] @ on_shocks, lags.lags, phi[series]) ** 2).sum(axis=2)
            found[longest:, series] += squares.cumsum(axis=0) if is_steady else squares
    return found


def future_responses(
    smoother: Smoother, rows: Positions, readings: Floats, is_steady: bool
) -> tuple[Floats, Floats]:
    """Return the readings' coefficients on the first state after the sample, and on later shocks.

    If `is_steady`, only the first of those shocks is followed.
    """
    states, (n, m) = smoother.states, smoother.states.smoothed.shape
    root, steps = states.shock_root(), int(rows[-1]) + 1 - n if rows.size else 0
    q = root.shape[1]
    width = m + q * (1 if is_steady else steps)
    require_memory(
        8 * len(rows) * readings.shape[1] * width,
        f"A forecast for {steps:,} periods",
        "Ask for fewer.",
    )
    found, effects, place = np.empty((*readings.shape[:2], width)), np.eye(m, width), 0
    for t, step in enumerate(states.steps(smoother.links(n, n + steps))):
        if n + t == rows[place]:
            found[place], place = readings[place] @ effects, place + 1
        effects = step @ effects
        if m + q * t < width:
            effects[:, m + q * t : m + q * (t + 1)] = root
    return found[:, :, :m], found[:, :, m:]
