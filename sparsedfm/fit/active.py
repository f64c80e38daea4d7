"""Records of all the series, and of the active ones alone, which are all that estimation sees."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.estimation.options import Estimate, FitOptions
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.inference.own_regression import first_innovations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.structure import Structure
from sparsedfm.model.volatility import FIRST_PARAMETERS

_BY_SERIES = ("loadings", "variances", "persistence", "coefficients", "lag_coefficients", "gains")


def _selected(record: Any, names: tuple[str, ...], kept: Flags) -> Any:
    found = {name: value for name in names if (value := getattr(record, name)) is not None}
    for name, value in found.items():
        found[name] = value[kept] if isinstance(value, np.ndarray) else tuple(compress(value, kept))
    return replace(record, **found)


def active_sample(sample: Sample) -> Sample:
    kept, panel = ~sample.is_idle, sample.panel
    rows = np.ascontiguousarray(sample.require_rows()[:, kept])
    panel = replace(
        panel,
        values=rows[sample.n_presample :],
        columns=panel.columns[kept],
        names=list(compress(panel.names, kept)),
        lower=tuple(compress(panel.lower, kept[panel.k_base :])),
    )
    by_series = ("codes", "trends", "profile", "knees", "nonnegative")
    units = _selected(replace(sample.units, idle=(), step_limits=None), by_series, kept)
    found = Sample.of(panel, sample.mean[kept], sample.scale[kept], rows)
    return replace(found, regressors=sample.regressors, units=units)


def active_parameters(parameters: Parameters, sample: Sample) -> Parameters:
    found: Parameters = _selected(parameters, _BY_SERIES, ~sample.is_idle)
    return found


def active_options(options: FitOptions, sample: Sample) -> FitOptions:
    found: FitOptions = _selected(options, ("unpenalized", "groups"), ~sample.is_idle)
    return found


def _filled(whole: dict[str, Any], active: dict[str, Any], sample: Sample) -> dict[str, Any]:
    """Write the active series' arrays, and the factors', into those of all the series."""
    for name, value in active.items():
        if name in _BY_SERIES and value is not None:
            whole[name][~sample.is_idle] = value
        else:
            whole[name] = value
    return whole


def whole_estimate(active: Estimate | None, structure: Structure, sample: Sample) -> Estimate:
    """Add the idle series, with no loadings and with least squares for their own terms."""
    p, r = len(sample.mean), structure.k_factors
    left, own = first_innovations(structure, sample.observations, 0)
    is_plain = sample.has_role("empty", "constant", "short", "line")
    for name, values in own.items():
        values[is_plain] = structure.gain_limits[1][is_plain] if name == "gains" else 0
    has_errors = sample.has_role("apart") & (left.variances > 0)
    whole = own | {
        "loadings": np.zeros((p, r)),
        "transition": np.zeros((r, r * structure.dynamics.order)),
        "factor_cov": np.eye(r),
        "variances": np.where(has_errors, left.variances, 1.0),
    }
    if structure.has_volatility:
        whole["volatility"] = FIRST_PARAMETERS
    on_floor = np.zeros(p, dtype=bool)
    if active is None:
        return Estimate(Parameters(**whole), 0.0, (), np.zeros(1), True, 0.0, 0, on_floor)
    found = {name: getattr(active.parameters, name) for name in Parameters.__dataclass_fields__}
    positions = np.flatnonzero(~sample.is_idle)
    on_floor[positions] = active.on_floor
    return replace(
        active,
        parameters=Parameters(**_filled(whole, found, sample)),
        on_floor=on_floor,
        stabilized=tuple(positions[list(active.stabilized)].tolist()),
    )


def whole_blocks(
    active: dict[str, Floats], parameters: Parameters, sample: Sample
) -> dict[str, Floats]:
    """Return the blocks of the parameters' covariance, which idle series do not have."""
    p, r = parameters.loadings.shape
    arrays = {name: getattr(parameters, name) for name in _BY_SERIES}
    shapes = {name: array.shape for name, array in arrays.items() if array is not None} | {
        "loadings": (p, r, r),
        "transition": (parameters.transition.size,) * 2,
        "factor_cov": (r * (r + 1) // 2,) * 2,
    }
    return _filled({name: np.full(shape, np.nan) for name, shape in shapes.items()}, active, sample)
