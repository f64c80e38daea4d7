"""The series of an AutoDFM panel that can tell the factors nothing, and are predicted alone.

Each has a role. An "empty" one is predicted as NaN, and a "short" one by its last value. A
"constant", a "line" and any other that its own terms make "exact" have no uncertainty. One that
is "apart" has only its own terms, and their errors.
"""

from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.notices import Names, Notice
from sparsedfm.data.panel import series_moments, varies
from sparsedfm.estimation.regression import least_squares
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.fit.sample.wild_values import step_limits
from sparsedfm.fit.specification import Specification
from sparsedfm.inference.own_regression import first_innovations
from sparsedfm.model.observations import Observations, changes

_FEWEST_VALUES = 6
_EXACT = 1e-9  # as a share of the mean square of a series' changes
_CODES = {"empty": "level", "constant": "level", "exact": "level", "short": "diff", "line": "diff"}


def screened(sample: Sample, specification: Specification) -> Sample:
    """Return the sample standardised, with a role for each idle series."""
    panel, values = sample.panel, sample.values
    units = replace(sample.units, step_limits=None)
    once, seen = np.ones(len(panel.names), np.intp), ~np.isnan(values)
    periods = np.where(seen, panel.due(0, len(values)).cumsum(axis=0), np.nan)
    slopes = changes(values, once) / changes(periods, once)
    counts, steepest = seen.sum(axis=0), np.fmax.reduce(slopes)
    tests = {
        "empty": counts == 0,
        "constant": (counts > 1) & _is_flat(values),
        "short": counts < max(_FEWEST_VALUES, len(sample.regressors.names) + 2),
        "line": steepest - np.fmin.reduce(slopes) <= _EXACT * np.abs(steepest),
        "exact": _follows_exog(sample),
    }
    roles = np.select(list(tests.values()), list(tests), "")
    given = zip(roles, units.codes or ["level"] * len(roles), strict=True)
    codes = tuple(_CODES.get(role, code) for role, code in given)
    trends = tuple(None if role else one for role, one in zip(roles, units.trends, strict=False))
    units = replace(
        units,
        codes=codes if units.codes or "diff" in codes else (),
        trends=trends if any(trends) else (),
        idle=tuple(roles.tolist()),
    )
    sample = replace(sample, units=units).with_patterns()

    stationary = sample.stationary()
    is_flat = _is_flat(stationary) | (roles == "short")
    stand_in = np.where(is_flat, np.arange(len(values))[:, None], stationary)
    mean: Floats = np.zeros(len(roles))
    scale = mean
    if not is_flat.all():
        mean, scale = series_moments(replace(panel, values=stand_in))
    level = np.where(roles == "line", steepest, np.nan_to_num(np.fmax.reduce(stationary)))
    mean = np.select([roles == "short", roles == "line", is_flat], [0, level, level], mean)
    # A lone value says nothing of the next change, which is taken to be about as large.
    size = np.where(counts > 1, _mean_square(stationary), _mean_square(values)) ** 0.5
    sample = replace(sample, mean=mean, scale=np.where(is_flat, size + (size == 0), scale))

    structure = specification.structure(panel, 0, sample.own_dynamics())
    left = first_innovations(structure, sample.observations, 0)[0]
    limit = _EXACT * _mean_square(changes(sample.linked, once)) * left.counts
    is_told = left.counts > len(sample.regressors.names) + 1
    is_exact = is_told & (left.squares * sample.scale**2 <= limit)
    roles = np.select([roles != "", is_exact, is_flat | ~is_told], [roles, "exact", "apart"], "")
    if (roles[: panel.k_base] != "").all():  # factors need a series at their own frequency
        roles = np.where(roles == "", "apart", roles)
    limits = step_limits(values, roles != "")
    units = replace(sample.units, idle=tuple(roles.tolist()), step_limits=limits)
    return replace(sample, units=units)


def _is_flat(values: Floats) -> Flags:
    return ~varies(np.fmin.reduce(values), np.fmax.reduce(values))


def _mean_square(values: Floats) -> Floats:
    return np.asarray(np.nansum(values**2, axis=0) / (~np.isnan(values)).sum(axis=0).clip(min=1))


def _follows_exog(sample: Sample) -> Flags:
    """Flag the series that are a sum of the regressors, which a logarithm would hide."""
    values, terms = sample.values, replace(sample.regressors, constant=True)
    if not terms.exog_names:
        return np.zeros(values.shape[1], dtype=bool)
    data = Observations.from_values(
        values, np.fmax.reduce(values), np.ones(1), terms.matrix(0, len(values))
    )
    return np.asarray(data.net_of(least_squares(data)[0]).variances <= 1e-12 * data.variances)


def idle_notes(sample: Sample) -> list[str]:
    """Return the warnings about series that have too few values."""
    outcomes = {
        "empty": " have no values, so their predictions are NaN.",
        "short": " have too few values for the model, so each is predicted by its last value, "
        "with a rough interval.",
    }
    return [
        Notice("The series ", _names(sample, flags), outcome, " Fit again when there are more.")
        for role, outcome in outcomes.items()
        if (flags := sample.has_role(role)).any()
    ]


def revival_notes(sample: Sample, innovations: Observations) -> list[str]:
    """Return a warning that names the idle series which new data have brought to life."""
    counts = np.count_nonzero(~np.isnan(sample.require_rows()), axis=0)
    enough = max(_FEWEST_VALUES, len(sample.regressors.names) + 2)
    moves = _mean_square(changes(sample.linked, sample.is_certain * 1))
    limits = 1e3 * _EXACT * moves * innovations.counts
    revived = (
        sample.has_role("empty") & (counts > 0)
        | sample.has_role("short") & (counts >= enough)
        | sample.is_certain & (innovations.squares * sample.scale**2 > limits)
    )
    note = Notice(
        "The series ",
        _names(sample, revived),
        " were empty, very short or exactly predictable when the model was fitted, and are not in "
        "these data. Their predictions keep to the old rule, and they move no other series. Fit "
        "again, as with refit=True.",
    )
    return [note] if revived.any() else []


def _names(sample: Sample, flags: Flags) -> Names:
    return Names(tuple(sample.panel.names[j] for j in np.flatnonzero(flags)))
