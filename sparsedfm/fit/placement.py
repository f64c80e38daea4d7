"""Where new data start in time, which sets the harmonics' phase and the first state."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import warn_caller
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.provenance import KeptFit, KeptUncertainty
from sparsedfm.fit.sample import labels
from sparsedfm.fit.sample.regressors import Regressors
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.fit.sample.spacing import rows_between
from sparsedfm.model.dynamics import first_state, stationary_cov
from sparsedfm.model.parameters import Parameters
from sparsedfm.time.dates import format_label

_DIFFUSE_VARIANCE = 1e6  # as in statsmodels' approximate diffuse start
_SERIES_COMPARED = 50
_LEAST_SHARED_VALUES = 3


def placed(fit: Fit, new: Sample, *, labelled: bool) -> Fit:
    """Return the fit on a sample that replaces its own, with the harmonics in phase."""
    old = fit.sample
    shift: int | None = 0
    if old.regressors.seasons or fit.parameters.initial_mean is not None:
        shift = _shift(fit, new, labelled)
    if shift is None and old.regressors.seasons:
        note = (
            "Neither the labels nor the values of the new data show when they start, so the "
            "seasonal harmonics take their first row to be the sample's first, "
            f"{format_label(old.panel.row_labels[0])}. If it is not, the seasons are out of "
            "phase: give both samples dates or an integer index, or use append or extend."
        )
        warn_caller(note, ValueWarning)
        new = replace(new, panel=replace(new.panel, notes=(*new.panel.notes, note)))
    return _shifted(fit, new, shift)


def without_data(fit: Fit) -> Fit:
    """Drop the rows but keep what they gave. A first state goes if nothing records its period."""
    sample, parameters = fit.sample, fit.parameters
    if sample.n_presample and sample.regressors.seasons:
        parameters = _with_unknown_first_state(parameters)
    uncertainty, kept = KeptUncertainty(fit.errors, fit.blocks), KeptFit(fit.llf, fit.r_squared)
    provenance = replace(fit.provenance, estimate=fit.estimate, uncertainty=uncertainty, kept=kept)
    return Fit(fit.setup.on(sample.without_data()), parameters, provenance)


def _shifted(fit: Fit, new: Sample, shift: int | None) -> Fit:
    """Place `new` so many rows after the first that the fit shows; None if that is not known."""
    old, parameters = fit.sample, fit.parameters
    terms = old.regressors
    time = terms.first_time + old.n_presample + (shift or 0)
    # Without harmonics, first_time counts only the presample rows that remove_data dropped.
    first_state_time = terms.first_time if terms.seasons else 0
    if shift is None or time != first_state_time:
        parameters = _with_unknown_first_state(parameters)
    regressors = replace(new.regressors, first_time=time if terms.seasons else 0)
    if terms.clock is not None and labels.has_dates(new.panel):
        regressors = _on_own_clock(regressors, terms.clock, new.panel.index)
    return fit.carried_to(replace(new, regressors=regressors), parameters)


def _on_own_clock(terms: Regressors, clock: pd.DatetimeIndex, index: pd.Index) -> Regressors:
    """Take dates without a zone to be local times, which have no change of the clocks to undo."""
    if getattr(index, "tz", None) is not None:
        return terms
    first = index[0].start_time if isinstance(index, pd.PeriodIndex) else index[0]
    elapsed = first - clock[0].tz_localize(None)
    return replace(terms, clock=None, first_time=round(elapsed / pd.Timedelta(clock.freq)))


def _with_unknown_first_state(parameters: Parameters) -> Parameters:
    """Swap an estimated first state for the stationary one, or a diffuse one if there is none."""
    if parameters.initial_mean is None:
        return parameters
    size = len(parameters.initial_mean)
    if stationary_cov(parameters.transition, parameters.factor_cov) is not None:
        cov = first_state(replace(parameters, initial_mean=None), size)[1]
    else:
        cov = _DIFFUSE_VARIANCE * np.eye(size)
    return replace(parameters, initial_mean=np.zeros(size), initial_cov=cov)


def _shift(fit: Fit, new: Sample, labelled: bool) -> int | None:
    """Return how many rows after the fit's first `new` starts, if anything tells."""
    old, kept = fit.sample, fit.provenance.kept
    by_label = rows_between(old.panel, new.panel)
    if by_label is not None and labels.has_dates(new.panel):
        return by_label
    # Rows numbered from 0 may just have been counted, as those of a later array are.
    if not labelled or (old.panel.index[0] == 0 and old.regressors.first_time > 0):
        by_label = None
    if by_label is not None and new.panel.index[0] != 0:
        return by_label
    if old.rows is not None:
        row = _matching_row(old.rows, new.values)
        return by_label if row is None else row - old.n_presample
    # The data are gone, but their likelihood still identifies them.
    for before in sorted({0, max(old.regressors.first_time, 0)}):
        if kept is not None and before + old.nobs <= new.nobs:
            llf_obs = _shifted(fit, new, -before).llf_obs
            if math.isclose(llf_obs[before : before + old.nobs].sum(), kept.llf, rel_tol=1e-9):
                return -before
    return by_label


def _matching_row(old: Floats, new: Floats) -> int | None:
    """Return the row of `old` at which `new` starts, if most values then agree where both exist."""
    step = math.ceil(old.shape[1] / _SERIES_COMPARED)
    old, new = old[:, ::step], new[:, ::step]
    votes: Counter[int] = Counter()
    for one, other in zip(old.T, new.T, strict=True):
        rows, new_rows = _unrepeated(one), _unrepeated(other)
        _, i, j = np.intersect1d(one[rows], other[new_rows], return_indices=True)
        votes.update((rows[i] - new_rows[j]).tolist())
    if max(votes.values(), default=0) < _LEAST_SHARED_VALUES:
        return None
    row = votes.most_common(1)[0][0]
    old, new = old[max(row, 0) :], new[max(-row, 0) :]
    change = old[: len(new)] - new[: len(old)]
    return row if np.mean(change[~np.isnan(change)] == 0) > 0.5 else None


def _unrepeated(series: Floats) -> Positions:
    """Return the rows whose value occurs in no other."""
    values, rows, counts = np.unique(series, return_index=True, return_counts=True)
    return np.asarray(rows[(counts == 1) & ~np.isnan(values)])
