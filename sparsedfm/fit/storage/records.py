"""Setups and fits as records of the schema, for model files and, with the data, for pickles."""

from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.data.panel import Panel, unique_names
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.provenance import KeptUncertainty, Provenance
from sparsedfm.fit.sample.labels import has_own_labels
from sparsedfm.fit.sample.sample import Sample, without_caches
from sparsedfm.fit.setup import Setup
from sparsedfm.fit.storage import schema
from sparsedfm.fit.storage.schema import Record
from sparsedfm.model.parameters import Parameters

# Little-endian doubles, row by row. NumPy's own pickles name modules that move between releases.
Packed: TypeAlias = bytes | None
# What makes each kind of pickled object. The classes come in a later layer, which adds them.
BUILDERS: dict[str, Callable[..., Any]] = {}


def reduce_setup(setup: Setup, parameters: Parameters | None) -> tuple[Any, ...]:
    """Return what `pickle` needs to rebuild a model, at the parameters that it last used."""
    present = {"parameters": parameters and schema.PARAMETERS.write(parameters)}
    return restore, (_setup_record(setup) | present, *_packed(setup.sample), "model")


def reduce_fit(fit: Fit, kind: str) -> tuple[Any, ...]:
    """Return what `pickle` needs to rebuild "results" or their "wrapper"."""
    return restore, (fit_record(fit), *_packed(fit.sample), kind)


def restore(record: Record, rows: Packed, exog: Packed, kind: str) -> Any:
    """Rebuild a model, results or wrapped results."""
    record = schema.upgrade(record)
    if kind != "model":
        return BUILDERS[kind](read_fit(record, rows, exog))
    present = record.get("parameters")
    return BUILDERS[kind](
        _read_setup(record, rows, exog), present and schema.PARAMETERS.read(present)
    )


restore.__module__ = "sparsedfm.statespace.storage"  # the name in every pickle


def _setup_record(setup: Setup) -> Record:
    sample, panel = setup.sample, setup.sample.panel
    stored = SimpleNamespace(
        **without_caches(setup),
        **without_caches(sample),
        series=panel.names,
        is_pandas=panel.is_pandas,
        data_notes=panel.notes,
        columns=panel.columns,
        index=panel.index,
        row_labels=panel.row_labels if has_own_labels(panel) else None,
    )
    return {
        "format": schema.FORMAT,
        "format_version": schema.FORMAT_VERSION,
        **schema.SETUP.write(stored),
    }


def _read_setup(record: Record, packed_rows: Packed, packed_exog: Packed) -> Setup:
    stored = schema.SETUP.read(record)
    index, columns = stored.index, stored.columns
    rows = _unpacked(packed_rows, len(columns))
    values = np.broadcast_to(np.nan, (len(index), len(columns))) if rows is None else rows
    panel = Panel(
        values=values[-len(index) :],
        index=index,
        row_labels=index if stored.row_labels is None else stored.row_labels,
        columns=columns,
        names=unique_names(columns),
        is_pandas=stored.is_pandas,
        notes=stored.data_notes,
        lower=stored.specification.lower,
    )
    terms = replace(
        stored.regressors, exog=_unpacked(packed_exog, len(stored.regressors.exog_names))
    )
    sample = Sample(panel, stored.mean, stored.scale, rows, stored.n_cells, terms, stored.units)
    return Setup(sample, stored.specification, stored.factor_count)


def fit_record(fit: Fit) -> Record:
    """Describe a fit without its data, and without standard errors that those data would give."""
    stored = SimpleNamespace(parameters=fit.parameters, **without_caches(fit.provenance))
    if stored.uncertainty:
        blocks = fit.blocks | {"loadings": fit.blocks["loadings"][_loaded_pairs(fit.parameters)]}
        stored.uncertainty = KeptUncertainty(fit.errors, blocks)
    return _setup_record(fit.setup) | schema.FIT.write(stored)


def read_fit(record: Record, rows: Packed = None, exog: Packed = None) -> Fit:
    """Invert `fit_record`, for a record of the present version."""
    stored = schema.FIT.read(record)
    parameters = vars(stored).pop("parameters")
    if stored.estimate:
        stored.estimate = replace(stored.estimate, parameters=parameters)
    if kept := stored.uncertainty:
        pairs = _loaded_pairs(parameters)
        loadings = np.zeros(pairs.shape)
        loadings[pairs] = kept.blocks["loadings"]
        stored.uncertainty = replace(kept, blocks=kept.blocks | {"loadings": loadings})
    return Fit(_read_setup(record, rows, exog), parameters, Provenance(**vars(stored)))


def _packed(sample: Sample) -> list[Packed]:
    arrays = (sample.rows, sample.regressors.exog)
    return [None if array is None else np.asarray(array, "<f8").tobytes() for array in arrays]


def _unpacked(packed: Packed, width: int) -> Floats | None:
    return None if packed is None else np.frombuffer(packed, dtype="<f8").reshape(-1, width)


def _loaded_pairs(parameters: Parameters) -> Flags:
    """Flag the entries of the loadings' covariance blocks that can differ from zero."""
    loaded = parameters.loadings != 0
    return np.asarray(loaded[:, :, None] & loaded[:, None, :])
