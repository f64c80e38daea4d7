"""What a run of ``sparsedfm nowcast`` keeps for the next, and how their data are compared."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.checks import list_names, warn_caller
from sparsedfm.fit.storage.labels import labels_in, plain_index, read_index
from sparsedfm.statespace.files import encode, reporting_damage
from sparsedfm.time.dates import format_label
from sparsedfm.workflow.preparation import Preparation
from sparsedfm.workflow.refusals import InputError

RUN_FILE = "run.json"
_FORMAT, _VERSION = "sparsedfm nowcast", 1
_LARGE_REVISION = 0.25  # in interquartile ranges


@dataclass(frozen=True)
class Entry:
    """One run in the history of a nowcast."""

    files: str
    date: str  # on which the newest of them was saved
    estimates: dict[str, list[float]]  # by period: the headline, and its 95% limits


@dataclass(frozen=True)
class Run:
    """A run's target, its data as the model saw them, and the runs up to it."""

    target: str
    preparation: Preparation
    data: pd.DataFrame
    history: list[Entry]
    model: bytes  # empty if an older record leaves it to model.json

    def encoded(self) -> bytes:
        values = self.data.astype(object).where(self.data.notna(), None)
        record = {
            "format": _FORMAT,
            "format_version": _VERSION,
            "target": self.target,
            "preparation": self.preparation.record(),
            "history": [vars(entry) for entry in self.history],
            "index": plain_index(self.data.index),
            "data": values.to_dict("list"),
            # One file is replaced in one step, so the model cannot be parted from its run.
            "model": json.loads(self.model),
        }
        return encode(record)

    @classmethod
    def read(cls, folder: Path) -> Self:
        if not (path := folder / RUN_FILE).is_file():
            raise InputError(
                f"'{folder}' has no {RUN_FILE}. Give --previous the folder that an earlier "
                "sparsedfm nowcast wrote with --out."
            )
        with reporting_damage(path):
            record = json.loads(path.read_bytes())
            if record["format"] != _FORMAT:
                raise ValueError(f"its format is {record['format']!r}")
            is_newer = record["format_version"] > _VERSION
        if is_newer:
            raise InputError(f"'{path}' was written by a newer sparsedfm. Upgrade to use it.")
        with reporting_damage(path):
            data = pd.DataFrame(record["data"], dtype=float)
            if labels_in(record["index"])[0] != len(data) or record["target"] not in data:
                raise ValueError("its data do not fit its dates and its target")
            data.index, history = read_index(record["index"]), list(map(_entry, record["history"]))
            if not history:
                raise ValueError("its history is empty")
            model = encode(record["model"]) if record.get("model") else b""
        preparation = Preparation.saved(record, list(data), path, False)
        return cls(record["target"], preparation, data, history, model)

    def aligned(self, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return this run's data and newer ones on the same rows.

        A download may cover a moving window, so a series keeps the values that it has lost from
        its start.
        """
        if new.index[-1] < self.data.index[-1] and new.count().sum() < self.data.count().sum():
            raise InputError(
                f"The files end in {format_label(new.index[-1])}, before those of --previous, "
                f"which end in {format_label(self.data.index[-1])}. Give newer files."
            )
        rows = new.index.union(self.data.index)
        old, new = self.data.reindex(rows, columns=new.columns), new.reindex(rows)
        new = new.where(new.notna().cummax(), old)
        revisions, spread = (new - old).abs(), old.quantile(0.75) - old.quantile(0.25)
        new = new.mask(revisions <= 1e-9 * spread, old)  # the rounding of a rebased index
        if (lost := (old.notna() & new.isna()).sum()).any():
            warn_caller(
                f"Values of {list_names(lost.index[lost > 0])} that --previous had are gone, "
                f"{lost.sum():,} in all, and count as revisions. Check that the files are newer.",
                ValueWarning,
            )
        if (rewritten := revisions.median() > _LARGE_REVISION * spread).any():
            warn_caller(
                f"Most values of {list_names(old.columns[rewritten])} differ widely from those of "
                "--previous. If the units, base or definition changed, the model no longer fits: "
                "leave out --previous to estimate it again.",
                ValueWarning,
            )
        return old, new


def _entry(record: dict[str, Any]) -> Entry:
    estimates = {
        period: [float(value), float(low), float(high)]
        for period, (value, low, high) in record["estimates"].items()
    }
    return Entry(str(record["files"]), str(record["date"]), estimates)
