"""Checks of a record that came from a file, which anything may have happened to."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sparsedfm.estimation.quarterly import state_lags
from sparsedfm.statespace.specification import Specification


def check_sizes(record: Mapping[str, Any]) -> None:
    """Check the sizes that a model is built from, before anything is allocated for them."""
    given, k_series = record["specification"], len(record["series"])
    specification = Specification.checked(
        given["k_factors"],
        given["factor_order"],
        given["standardize"],
        given["initial_state"],
        given["variance_floor"],
        given["idiosyncratic_ar1"],
    )
    r = specification.k_factors
    shapes = {"loadings": (k_series, r), "transition": (r, r * specification.factor_order)}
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


def check_results(record: Mapping[str, Any], results: Any) -> None:
    """Check the arrays of a record against the data-less results that were built from it."""
    model = results.model
    if model._names != record["series"]:
        raise ValueError("'series' and 'columns' disagree")
    p, r, lags = len(model._names), model.k_factors, model.factor_order
    m, k_terms = r * state_lags(lags, model.k_endog_Q), len(model._sample.regressors.names)
    estimated = model.initial_state == "estimated"
    by_series = {
        "variances": (p,),
        "persistence": (p,) if model.idiosyncratic_ar1 else None,
        "coefficients": (p, k_terms) if k_terms else None,
    }
    shapes = {"loadings": (p, r), "transition": (r, r * lags), "factor_cov": (r, r)} | by_series
    first = {"initial_mean": (m,), "initial_cov": (m, m)}
    for key in ("parameters", "start"):
        if record[key] is not None:
            _check_arrays(
                f"{key}.", record[key], shapes | (first if estimated else dict.fromkeys(first))
            )
    model._layout.checked(model._layout.pack(results._parameters))
    model._layout.restrictions(record["fixed"], for_fit=False)

    uncertainty = record["uncertainty"]
    blocks = {"transition": (r * r * lags,) * 2, "factor_cov": (r * (r + 1) // 2,) * 2} | by_series
    _check_arrays("uncertainty.errors.", uncertainty["errors"], shapes, finite=False)
    _check_arrays("uncertainty.blocks.", uncertainty["blocks"], blocks, finite=False)
    _check_arrays("kept.", record["kept"], {"llf": ()})
    _check_arrays("kept.", record["kept"], {"r_squared": (p,)}, finite=False)
    for key in ("unpenalized", "groups"):
        if record["options"] and record["options"][key] is not None:
            _check_arrays("options.", record["options"], {key: (p,)})
    results.summary()  # reads all that is left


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
