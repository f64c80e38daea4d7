"""Checks of a record from a file, which may be damaged."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.checks import check_integer
from sparsedfm.data.independent_blocks import read_independent_blocks
from sparsedfm.data.seasonal import waves
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.sample.regressors import Regressors
from sparsedfm.fit.specification import Specification
from sparsedfm.fit.storage.labels import labels_in, read_index
from sparsedfm.fit.storage.schema import BLOCKS, PARAMETERS, SETUP
from sparsedfm.model.aggregation import KINDS
from sparsedfm.time.calendars import LONGEST_PERIOD, is_lower, row_days
from sparsedfm.time.clocks import clock_origin

# Limits on a file's sizes: no fitted model reaches them, and they cannot exhaust memory.
_MOST_EMPTY_PERIODS = 1_000_000
_MOST_PERIODS_A_CELL = 1_000
_MOST_REPEATS = 16
_MOST_CALENDARS = 200
_MOST_NAME_CHARACTERS = 100_000_000


def check_periods(record: Mapping[str, Any]) -> None:
    """Check the number of periods against the rest of the record."""
    nobs, n_cells = labels_in(record["index"])[0], check_integer("n_cells", record["n_cells"], 0)
    if nobs > _MOST_EMPTY_PERIODS + _MOST_PERIODS_A_CELL * n_cells:
        raise ValueError(f"'index' has {nobs:,} periods for only {n_cells:,} observed cells")
    if n_cells > nobs * len(record["series"]):
        raise ValueError(f"'n_cells' is too large for the {nobs:,} periods of 'index'")
    if record["row_labels"] is not None and labels_in(record["row_labels"])[0] != nobs:
        raise ValueError("'row_labels' and 'index' differ in length")


def check_sizes(record: Mapping[str, Any], most_labels: int) -> None:
    """Check every size against the arrays that the record spells out, before allocating for it."""
    given, k_series = record["specification"], len(record["series"])
    specification = Specification.checked(given)
    r, lags = specification.k_factors, specification.factor_order
    shapes = {"loadings": (k_series, r), "transition": (r, r * lags)}
    _check_arrays("parameters.", record["parameters"], shapes)
    _check_arrays("", record, {"mean": (k_series,), "scale": (k_series,)})
    if min(record["scale"]) <= 0:
        raise ValueError("'scale' is not positive")
    if not 0 <= given["k_quarterly"] < k_series:
        raise ValueError("'k_quarterly' does not fit the number of series")
    if given["blocks"] is not None:
        _check_arrays("specification.", given, {"blocks": (r, k_series)})
    if given["block_names"] is not None and len(given["block_names"]) != r:
        raise ValueError("'block_names' does not fit the number of factors")
    if given["named_loadings"] is not None:
        _check_arrays("specification.", given, {"named_loadings": (k_series, r)})
    factor_names = given["block_names"] or specification.factor_names
    if not all(isinstance(name, str) for name in factor_names) or len(set(factor_names)) < r:
        raise ValueError("'block_names' does not give each factor a name of its own")
    read_independent_blocks(given["independent_blocks"], factor_names)
    if labels_in(record["columns"])[0] != k_series:
        raise ValueError("'series' and 'columns' disagree")
    for key in ("index", "row_labels", "columns"):
        if record[key] is not None and sum(labels_in(record[key])) > _MOST_REPEATS * most_labels:
            raise ValueError(f"'{key}' has more labels than the file can describe")
    _check_calendars(record)
    k_terms = _count_regressors(record)
    if specification.lags:
        shape = (k_series, len(specification.lags))
        _check_arrays("parameters.", record["parameters"], {"lag_coefficients": shape})
    if k_terms:
        _check_arrays("parameters.", record["parameters"], {"coefficients": (k_series, k_terms)})
    # The state's matrices are square in the lags, and no larger than this block.
    block = {"transition": (r * r * lags,) * 2}
    _check_arrays("uncertainty.blocks.", record["uncertainty"]["blocks"], block, finite=False)
    # Each parameter's name repeats those of its series and its factor or regressor.
    names = [*record["series"], *(given["block_names"] or ()), *record["regressors"]["exog_names"]]
    k_names = k_series * (r + k_terms) + (r * lags) ** 2
    if k_names * max(map(len, names)) > _MOST_NAME_CHARACTERS + _MOST_REPEATS * most_labels:
        raise ValueError("a name of a series, factor or regressor is too long")


def check_fit(record: Mapping[str, Any], fit: Fit) -> None:
    """Check the arrays of a record against the params vector of the fit that was read from it."""
    layout, (p, r) = fit.setup.layout, fit.parameters.loadings.shape
    if fit.sample.panel.names != record["series"]:
        raise ValueError("'series' and 'columns' disagree")
    shapes = {key: layout.shapes.get(key) for key in PARAMETERS.keys}
    _check_arrays("parameters.", record["parameters"], shapes, finite=False)
    if record["start"] is not None:
        _check_arrays("start.", record["start"], shapes)
    layout.checked(fit.params)
    layout.restrictions(record["fixed"], for_fit=False)

    uncertainty, shapes = record["uncertainty"], {key: shapes[key] for key in BLOCKS.keys}
    # The other blocks are variances, in the shape of their parameters.
    blocks = shapes | {"factor_cov": (r * (r + 1) // 2,) * 2}
    del blocks["loadings"], blocks["transition"]  # checked by read_fit and check_sizes
    _check_arrays("uncertainty.errors.", uncertainty["errors"], shapes, finite=False)
    _check_arrays("uncertainty.blocks.", uncertainty["blocks"], blocks, finite=False)
    _check_arrays("kept.", record["kept"], {"llf": ()})
    _check_arrays("kept.", record["kept"], {"r_squared": (p,)}, finite=False)
    if not 0 <= fit.k_global <= r:
        raise ValueError("'options.k_global' does not fit the number of factors")
    for key in ("unpenalized", "groups"):
        if record["options"] and record["options"][key] is not None:
            _check_arrays("options.", record["options"], {key: (p,)})


def _check_calendars(record: Mapping[str, Any]) -> None:
    given = SETUP.keys["specification"].read("specification", record["specification"])
    if not given.mixed:
        return
    if len(given.lower) >= len(record["series"]):
        raise ValueError("'mixed' does not fit the number of series")
    index = read_index(record["index"])
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or row_days(index) < 1:
        raise ValueError("'mixed' needs an 'index' of days or longer periods")
    calendars = set(given.mixed)
    if len(calendars) > _MOST_CALENDARS:
        raise ValueError(f"'mixed' has {len(calendars):,} different calendars")
    for lower in calendars:
        is_known = lower.unit in ("D", "M") and lower.kind in KINDS
        if not (is_known and 0 <= lower.phase < lower.length and lower.days <= LONGEST_PERIOD):
            raise ValueError(f"'mixed' holds {lower}, which is no calendar")
        if not is_lower(lower, index):
            raise ValueError("'mixed' holds a frequency that is not lower than that of 'index'")


def _count_regressors(record: Mapping[str, Any]) -> int:
    terms, coefficients = record["regressors"], record["parameters"]["coefficients"]
    width = len(coefficients[0]) if coefficients else 0
    units, p = record["units"], len(record["series"])
    width += len(units["profile"][0]) if units["profile"] else 0
    harmonics = sum(check_integer("harmonics", count, 1) for _, count in terms["seasons"])
    if harmonics > _MOST_REPEATS * width:  # seasons may share frequencies
        raise ValueError(f"'seasons' has {harmonics:,} harmonics for {width:,} coefficients")
    clock = terms["clock"]
    if clock is not None and (max(labels_in(clock)) > 1 or clock_origin(read_index(clock)) is None):
        raise ValueError("'clock' must be one date with a time zone and a step within the day")
    found = Regressors(**{key: terms[key] for key in ("seasons", "evolving", "redundant")})
    shapes = {key: (p,) for key in ("knees", "nonnegative") if units["knees"] is not None}
    profile = (p, len(waves(found.evolving_seasons))) if found.evolving else None
    _check_arrays("units.", units, {**shapes, "profile": profile})
    _check_arrays("units.", units, {"step_limits": (2, p) if units["idle"] else None})
    sizes = {len(units["trends"]), len(units["idle"])}
    if len(units["codes"]) not in (p, p * bool(shapes)) or sizes - {0, p}:
        raise ValueError("'codes', 'trends' or 'idle' does not fit the number of series")
    return bool(terms["constant"]) + len(terms["exog_names"]) + len(found.fixed_waves)


def _check_arrays(
    prefix: str,
    record: Mapping[str, Any],
    shapes: Mapping[str, tuple[int, ...] | None],
    finite: bool = True,
) -> None:
    for key, shape in shapes.items():
        name, value = f"'{prefix}{key}'", record[key]
        if shape is None:
            if value is not None:
                raise ValueError(f"{name} does not belong to this kind of model")
            continue
        try:
            array = np.array(value, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"{name} is not an array of numbers") from None
        if array.shape != shape:
            raise ValueError(f"{name} has shape {array.shape} where it should have {shape}")
        if finite and not np.isfinite(array).all():
            raise ValueError(f"{name} holds a value that is not finite")
