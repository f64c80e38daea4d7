"""Fitted models as JSON files: the record of `storage`, without the data."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from sparsedfm._support.atomic_write import write_files
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.members import for_each
from sparsedfm.fit.placement import without_data
from sparsedfm.fit.storage import records as storage
from sparsedfm.fit.storage import schema
from sparsedfm.fit.storage.damage import check_fit, check_periods, check_sizes
from sparsedfm.fit.storage.labels import labels_in, shortened
from sparsedfm.fit.storage.schema import Record
from sparsedfm.statespace.auto.ensemble import Ensemble
from sparsedfm.statespace.auto.model import AutoDFMResults, ensemble_of
from sparsedfm.statespace.auto.storage import ENSEMBLE, check_ensemble, read_ensemble
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.base.holders import fit_of
from sparsedfm.statespace.model.model import results_of
from sparsedfm.statespace.results.results import SparseDFMResults
from sparsedfm.time.calendars import same_labels

# The same data give the same likelihood, to the rounding that differs between machines.
_SAME_LIKELIHOOD = 1e-11


def save_model(res: SparseDFMResults | AutoDFMResults, path: str | os.PathLike[str]) -> None:
    """Write a fitted model as JSON, without its data. A failure leaves an earlier file whole.

    Parameters
    ----------
    res : SparseDFMResults or AutoDFMResults
    path : str or path
    """
    write_files({Path(path): encode(file_record(res))})


def load_model(
    path: str | os.PathLike[str],
    endog: Any,
    *,
    endog_quarterly: Any = None,
    endog_mixed: Any = None,
    exog: Any = None,
    dates: Any = None,
    freq: Any = None,
) -> SparseDFMResults | AutoDFMResults:
    """Read a file from `save_model`, and return its results on the given data.

    On the data that it was saved from, these are the saved results. On any others they are those
    of `SparseDFMResults.apply`: columns are matched by name, and the saved means and scales kept.

    Parameters
    ----------
    path : str or path
    endog, endog_quarterly, endog_mixed, exog, dates, freq
        As in `SparseDFMResults.apply`.

    Returns
    -------
    SparseDFMResults or AutoDFMResults
        Whichever was saved.

    Raises
    ------
    ValueError
        If the file is damaged, is not a model, or comes from a newer sparsedfm.
    """
    lower = {"endog_quarterly": endog_quarterly, "endog_mixed": endog_mixed}
    data = {"endog": endog, **lower, "exog": exog, "dates": dates, "freq": freq}
    return load_content(Path(path).read_bytes(), Path(path), data)


def load_content(
    content: bytes, path: Path, data: dict[str, Any]
) -> SparseDFMResults | AutoDFMResults:
    """Do the work of `load_model` on what was read from a file."""
    members, ensemble = _read_members(content, path)
    found = for_each(lambda member: on_data(*member, **data), members)
    return found[0] if ensemble is None else AutoDFMResults(list(map(fit_of, found)), ensemble)


def file_record(res: SparseDFMResults | AutoDFMResults) -> Record:
    """Return the record of results as they would be after `remove_data`."""
    if isinstance(res, AutoDFMResults):
        return {
            "format": schema.FORMAT,
            "format_version": schema.FORMAT_VERSION,
            "average": ENSEMBLE.write(ensemble_of(res)),
            "members": [file_record(member) for member in res.members],
        }
    results = compat.unwrap(res)
    if not isinstance(results, SparseDFMResults):
        raise TypeError(
            f"save_model takes the results of SparseDFM.fit or AutoDFM.fit and then a path; got "
            f"{type(res).__name__}. Call save_model(model.fit(), path)."
        )
    return storage.fit_record(without_data(fit_of(results)))


def encode(record: Record) -> bytes:
    """Return strict JSON, with a line for each key of the record."""
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, allow_nan=False, default=_refuse_label)}"
        for key, value in record.items()
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def read_model(path: Path) -> tuple[Record, Fit]:
    """Return the checked record of a single model's file, and its fit without data."""
    members, ensemble = _read_members(path.read_bytes(), path)
    if ensemble is not None:
        raise ValueError(
            f"'{path}' holds an average of models from AutoDFM. Give its folder to sparsedfm "
            "nowcast --previous, or use load_model in Python."
        )
    return members[0]


def _read_members(content: bytes, path: Path) -> tuple[list[tuple[Record, Fit]], Ensemble | None]:
    """Return each model in a file as `_checked` does, and the ensemble if they are an average."""
    not_a_model = f"'{path}' is not a model from save_model or from sparsedfm fit --out."
    if content.startswith(b"\x80"):
        raise ValueError(f"{not_a_model} If it is a pickle, open it with SparseDFMResults.load.")
    if content.strip() and not content.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
        raise ValueError(not_a_model)
    with reporting_damage(path):
        record = json.loads(content, parse_constant=_refuse_constant)
    if record.get("format") != schema.FORMAT:
        raise ValueError(not_a_model)
    with reporting_damage(path):
        if type(version := record["format_version"]) is not int or version < 1:
            raise ValueError(f"its format version is {version!r}")
    schema.check_version(record, f"'{path}'")
    with reporting_damage(path):
        if "average" not in record and "members" not in record:
            return [_checked(record, len(content))], None
        ensemble = read_ensemble(record["average"])
        members = [_checked(member, len(json.dumps(member))) for member in record["members"]]
        check_ensemble(ensemble, [member for member, _ in members])
    return members, ensemble


def _checked(record: Record, size: int) -> tuple[Record, Fit]:
    """Return one model's record in the present version, and its fit without data.

    A damaged file could claim any length of sample, so the index is cut to one period for each
    byte of the record. `on_data` restores the whole index if the user's data are that long.
    """
    record = schema.upgrade(record)
    check_periods(record)
    keys = ("index", "row_labels")
    short = record | {key: record[key] and shortened(record[key], size) for key in keys}
    check_sizes(short, size)
    fit = storage.read_fit(short)
    check_fit(record, fit)
    results_of(fit).summary()  # reads all that is left
    return record, fit


def on_data(record: Record, saved: Fit, endog: Any, **arguments: Any) -> SparseDFMResults:
    """Apply a saved fit to data. If those are its own, restore how it was estimated."""
    applied, kept = results_of(saved).apply(endog, **arguments), saved.provenance.kept
    sample, nobs = fit_of(applied).sample, labels_in(record["index"])[0]
    if saved.sample.nobs < nobs == sample.nobs:
        saved = storage.read_fit(record)
    old = saved.sample
    if not (
        kept is not None
        and sample.nobs == nobs
        and sample.n_cells == old.n_cells
        and same_labels(sample.panel.index, old.panel.index)
        and math.isclose(applied.llf, kept.llf, abs_tol=_SAME_LIKELIHOOD * old.n_cells, rel_tol=0)
    ):
        return applied
    sample = replace(sample, panel=replace(old.panel, values=sample.panel.values))
    provenance = replace(saved.provenance, kept=None)
    return results_of(Fit(saved.setup.on(sample), saved.parameters, provenance))


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading a record into one kind of error."""
    try:
        yield
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        if isinstance(error, json.JSONDecodeError):
            fault = f"its JSON is cut short or broken at line {error.lineno}"
        elif isinstance(error, KeyError):
            fault = f"it lacks {error}"
        else:
            fault = str(error).rstrip(".")
        raise ValueError(
            f"The model file '{path}' is damaged: {fault}. Restore a copy, or fit and save again."
        ) from error


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"it holds {name}, which is not finite")


def _refuse_label(value: Any) -> NoReturn:
    raise TypeError(
        f"JSON cannot hold {value!r}, which is among the data's labels or in their calendar. Use "
        "text, numbers, dates or tuples of them, and a time zone by name, or pickle the results."
    )
