"""One versioned record in JSON's types, for model files and, with the data beside it, pickles.

Old pickles name `restore` and hold these keys, so neither may change. Every field of the records
is required: one that is added later needs a default here, for the files in tests/fixtures. Raise
FORMAT_VERSION if older readers must not ignore it.
"""

import math
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.components.parameters import Parameters
from sparsedfm.data.panel import Panel, unique_names
from sparsedfm.estimation.factor_count import FactorCount
from sparsedfm.estimation.options import Estimate, FitOptions, PathPoint
from sparsedfm.estimation.standard_errors import CovarianceBlocks
from sparsedfm.statespace.fit.origin import KeptFit, KeptUncertainty, Origin, Uncertainty
from sparsedfm.statespace.fit.specification import Specification
from sparsedfm.statespace.sample.labels import has_own_labels
from sparsedfm.statespace.sample.regressors import Regressors
from sparsedfm.statespace.sample.sample import Sample
from sparsedfm.statespace.storage.labels import plain_index, read_index

FORMAT = "sparsedfm"
FORMAT_VERSION = 1

Record: TypeAlias = dict[str, Any]
# Little-endian doubles, row by row. NumPy's own pickles name modules that move between releases.
Packed: TypeAlias = bytes | None

_SCALARS: dict[Any, Any] = {
    int: int,
    float: int | float,
    bool: bool,
    str: str,
    float | str: int | float | str,
}


def reduce_model(model: Any) -> tuple[Any, ...]:
    """Return what `pickle` needs to rebuild a model."""
    record = model_record(model)
    if model._present is not None and not np.iscomplexobj(model._present.loadings):
        record["parameters"] = _plain(model._present)
    return _reduction(record, model._sample, "model")


def reduce_results(results: Any, *, wrapped: bool) -> tuple[Any, ...]:
    """Return what `pickle` needs to rebuild results."""
    return _reduction(results_record(results), results._sample, "wrapper" if wrapped else "results")


def _reduction(record: Record, sample: Sample, kind: str) -> tuple[Any, ...]:
    rows, exog = (
        None if array is None else np.asarray(array, dtype="<f8").tobytes()
        for array in (sample.rows, sample.regressors.exog)
    )
    return restore, (record, rows, exog, kind)


def model_record(model: Any) -> Record:
    """Describe a model, without its data."""
    sample, panel = model._sample, model._sample.panel
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "specification": model._specification,
        "factor_count": model._factor_count,
        "series": panel.names,
        "mean": sample.mean,
        "scale": sample.scale,
        "is_pandas": panel.is_pandas,
        "data_notes": panel.notes,
        "n_cells": sample.n_cells,
        "regressors": replace(sample.regressors, exog=None),
    }
    return dict(_plain(record)) | {
        "columns": plain_index(panel.columns),
        "index": plain_index(panel.index),
        "row_labels": plain_index(panel.row_labels) if has_own_labels(panel) else None,
    }


def results_record(results: Any) -> Record:
    """Describe results and their model, without the data."""
    origin, uncertainty = results._origin, results._uncertainty
    record = {
        "parameters": results._parameters,
        "fixed": origin.fixed,
        "options": origin.options,
        "alpha": origin.alpha,
        "notes": origin.notes,
        "start": origin.start,
        "kept": origin.kept,
        "estimate": None,
        "uncertainty": None,
    }
    if origin.estimate is not None:
        record["estimate"] = _fields(origin.estimate)
        del record["estimate"]["parameters"]
    if not isinstance(uncertainty, Uncertainty) or uncertainty.sample is not results._sample:
        blocks = _fields(uncertainty.blocks)
        blocks["loadings"] = blocks["loadings"][_loaded_pairs(results._parameters)]
        record["uncertainty"] = {"errors": uncertainty.errors, "blocks": blocks}
    return model_record(results.model) | dict(_plain(record))


def check_version(record: Record, subject: str = "This") -> None:
    """Refuse a record that a later release wrote."""
    if record["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"{subject} was saved in format {record['format_version']} by a newer sparsedfm, and "
            f"this one reads formats up to {FORMAT_VERSION}. Upgrade sparsedfm to load it."
        )


def restore(record: Record, rows: Packed, exog: Packed, kind: str) -> Any:
    """Rebuild a model, results or wrapped results."""
    # Imported here because their modules need this one to pickle.
    from sparsedfm.statespace.model.model import SparseDFM
    from sparsedfm.statespace.results.results import SparseDFMResults, wrapped_results

    check_version(record)
    count = record["factor_count"]
    model = SparseDFM._of(
        _read_sample(record, rows, exog),
        _build(Specification, {k: _tuples(v) for k, v in record["specification"].items()}),
        count and _build(FactorCount, _arrays(count)),
    )
    if kind == "model":
        model._present = _read_parameters(record.get("parameters"))
        return model
    parameters = _build(Parameters, _arrays(record["parameters"]))
    build = wrapped_results if kind == "wrapper" else SparseDFMResults
    return build(model, parameters, _read_origin(record, parameters))


def _read_sample(record: Record, packed_rows: Packed, packed_exog: Packed) -> Sample:
    index, columns = read_index(record["index"]), read_index(record["columns"])
    rows = _unpacked(packed_rows, len(columns))
    values = np.broadcast_to(np.nan, (len(index), len(columns))) if rows is None else rows
    panel = Panel(
        values=values[-len(index) :],
        index=index,
        row_labels=index if record["row_labels"] is None else read_index(record["row_labels"]),
        columns=columns,
        names=unique_names(columns),
        is_pandas=record["is_pandas"],
        notes=tuple(record["data_notes"]),
        k_quarterly=record["specification"]["k_quarterly"],
    )
    terms = {key: _tuples(value) for key, value in record["regressors"].items()}
    exog = _unpacked(packed_exog, len(terms["exog_names"]))
    regressors = _build(Regressors, terms | {"exog": exog})
    mean, scale = _floats(record["mean"]), _floats(record["scale"])
    return Sample(panel, mean, scale, rows, record["n_cells"], regressors)


def _read_origin(record: Record, parameters: Parameters) -> Origin:
    origin = Origin(
        fixed=dict(record["fixed"]),
        alpha=record["alpha"],
        notes=tuple(record["notes"]),
        start=_read_parameters(record["start"]),
    )
    if options := record["options"]:
        alpha, flags, groups = options["alpha"], options["unpenalized"], options["groups"]
        typed = {
            "alpha": tuple(alpha) if isinstance(alpha, list) else alpha,
            "unpenalized": None if flags is None else np.array(flags, dtype=bool),
            "groups": None if groups is None else np.array(groups, dtype=np.intp),
        }
        origin = replace(origin, options=_build(FitOptions, options | typed))
    if estimate := record["estimate"]:
        typed = {
            "parameters": parameters,
            "path": tuple(_build(PathPoint, point) for point in estimate["path"]),
            "llf_history": _floats(estimate["llf_history"]),
            "on_floor": np.array(estimate["on_floor"], dtype=bool),
        }
        origin = replace(origin, estimate=_build(Estimate, estimate | typed))
    if uncertainty := record["uncertainty"]:
        blocks, pairs = _arrays(uncertainty["blocks"]), _loaded_pairs(parameters)
        loadings = np.zeros(pairs.shape)
        loadings[pairs] = blocks["loadings"]
        kept = KeptUncertainty(
            _build(Parameters, _arrays(uncertainty["errors"])),
            _build(CovarianceBlocks, blocks | {"loadings": loadings}),
        )
        origin = replace(origin, uncertainty=kept)
    if fit := record["kept"]:
        origin = replace(origin, kept=_build(KeptFit, _arrays(fit)))
    return origin


def _unpacked(packed: Packed, width: int) -> Floats | None:
    return None if packed is None else np.frombuffer(packed, dtype="<f8").reshape(-1, width)


def _read_parameters(record: Record | None) -> Parameters | None:
    return None if record is None else _build(Parameters, _arrays(record))


def _loaded_pairs(parameters: Parameters) -> Flags:
    """Flag the entries of the loadings' covariance blocks that can differ from zero."""
    loaded = parameters.loadings != 0
    return np.asarray(loaded[:, :, None] & loaded[:, None, :])


def _fields(instance: Any) -> Record:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _build(kind: Any, record: Record) -> Any:
    """Make a dataclass from the keys that it knows."""
    values = {}
    for field in fields(kind):
        values[field.name] = value = _number(record[field.name])
        if not isinstance(value, _SCALARS.get(field.type, object)):
            raise TypeError(f"'{field.name}' cannot be {value!r}")
    return kind(**values)


def _plain(value: Any) -> Any:
    """Convert to JSON's types, which have no NaN or infinity: those become text."""
    if is_dataclass(value):
        value = _fields(value)
    if isinstance(value, np.ndarray | np.generic):
        if np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _number(value: Any) -> Any:
    return float(value) if isinstance(value, str) and value in ("nan", "inf", "-inf") else value


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _floats(values: list[Any]) -> Floats:
    return np.array(values, dtype=float)


def _arrays(record: Record) -> Record:
    return {key: _floats(item) if isinstance(item, list) else item for key, item in record.items()}


restore.__module__ = "sparsedfm.statespace.storage"
