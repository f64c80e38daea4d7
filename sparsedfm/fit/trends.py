"""The warning about series that were left in levels."""

import numpy as np
from scipy import stats
from statsmodels.tools.sm_exceptions import SpecificationWarning

from sparsedfm._support.arrays import Flags, Floats, chunks
from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import InPython, Notice
from sparsedfm.estimation.options import Estimate
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.model.dynamics import spectral_radius
from sparsedfm.model.lags import net_of_regressors
from sparsedfm.model.observations import Observations
from sparsedfm.model.structure import Structure

_FEWEST_OBSERVATIONS = 8
_FALSE_ALARMS = 0.05  # for the whole panel, if its persistent series are at the limit below
_STATIONARY_ROOT = 0.95
_NEAR_UNIT_ROOT = 0.98
# Most random walks have a variance ratio above this; a stationary series' falls as 1/n.
_INTEGRATED_RATIO = 0.02
_INTEGRATED_SHARE = 0.25


def trend_notes(
    structure: Structure, sample: Sample, estimate: Estimate
) -> list[tuple[str, type[Warning]]]:
    """Return a warning that names the series which trend, net of any regressors."""
    parameters, names = estimate.parameters, sample.panel.names
    net = net_of_regressors(structure, parameters, sample.observations)
    overlap = structure.by_series(lambda group: 1 + group.aggregation.overlaps)
    flags = looks_trending(net, spectral_radius(parameters.transition), overlap)
    flags &= structure.unit_roots == 0
    if not (trending := [names[i] for i in np.flatnonzero(flags)]):
        return []
    message = Notice(
        f"The data seem to hold trending levels, in {len(trending)} of {len(names)} series: "
        f"{list_names(trending)}. The model is for stationary series, and pulls forecasts back to "
        "the mean. Try differencing what trends, as with ",
        InPython("transform='diff'", '--transform "SERIES=diff"'),
        ", and drop any column that only counts the rows.",
        code="levels",
    )
    return [(message, SpecificationWarning)]


def looks_trending(observations: Observations, root: float, overlap: Floats | float = 1) -> Flags:
    """Flag the series that wander or trend, given the largest root of the factors' VAR.

    Aggregates over `overlap` of their own periods are smoother than their spacing suggests.
    """
    values, observed = observations.values.T, observations.observed.T
    roughness, off_line, wandering, spacing = np.hstack(
        [_measures(values[some], observed[some]) for some in chunks(*values.shape)]
    )
    counts = observations.counts
    spacing /= overlap
    # Noise hides a trend from the first rule. A longer stationary series strays more from a line.
    flags = _too_smooth(roughness, counts, spacing) | (off_line < np.minimum(counts / 1000, 0.4))
    # It also hides a random walk that many series share, but the factors show that.
    shared = wandering > _INTEGRATED_RATIO
    if root > _NEAR_UNIT_ROOT and shared.mean() >= _INTEGRATED_SHARE:
        flags |= shared
    return flags


def _measures(values: Floats, observed: Flags) -> Floats:
    """Return three measures of each row and its mean spacing; NaN if it is short or constant.

    They are its squared steps over its variance (Sargan and Bhargava), the share of its variance
    that a straight line leaves, and Breitung's variance ratio. Gaps hardly change them in a trend.
    """
    found, counts = np.full((4, len(values)), np.nan), observed.sum(axis=1)
    if not (enough := counts >= _FEWEST_OBSERVATIONS).any():
        return found
    # The series' observations lie end to end, so that a step passes over any gap.
    cells, counts = observed & enough[:, None], counts[enough]
    seen, time, firsts = values[cells], np.nonzero(cells)[1] * 1.0, counts.cumsum() - counts

    def total(terms: Floats) -> Floats:
        return np.add.reduceat(terms, firsts)

    spacing = (time[firsts + counts - 1] - time[firsts]) / (counts - 1)
    seen -= np.repeat(total(seen) / counts, counts)
    time -= np.repeat(total(time) / counts, counts)
    steps = np.diff(seen, prepend=0)
    steps[firsts] = 0
    moved = total(steps**2)
    squares = np.where(moved > 0, total(seen**2), np.nan)
    found[:, enough] = (
        counts * moved / squares,
        1 - total(seen * time) ** 2 / (squares * total(time**2)),
        total(seen.cumsum() ** 2) / (counts**2.0 * squares),  # each series' sum returns to 0
        spacing,
    )
    return found


def _too_smooth(roughness: Floats, counts: Floats, spacing: Floats) -> Flags:
    """Flag roughness that suits a random walk, and is too low for a persistent AR(1).

    A random walk's is about 7 at any length; an AR(1)'s is near 2n(1 - ρ) + 6, with a standard
    deviation of twice its root. The more series are persistent, the less one of them stands out.
    """
    rivals = int((roughness < counts / 2).sum()) or 1
    rho = (_STATIONARY_ROOT - 0.05 / rivals) ** spacing
    shortfall = (2 * counts * (1 - rho) + 6 - roughness) / (2 * np.sqrt(roughness))
    # Random walks stay under 20 nine times in ten, and under 30 nearly always.
    return (shortfall > stats.norm.isf(_FALSE_ALARMS / rivals)) & (roughness < 20 + 10 / rivals)
