"""From files of any frequencies to what AutoDFM takes, for ``nowcast`` and ``backtest``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.checks import did_you_mean, list_names, warn_caller
from sparsedfm.data.panel import unique_names, varies
from sparsedfm.report.graphics.page import Section
from sparsedfm.time.calendars import last_days
from sparsedfm.time.dates import format_label
from sparsedfm.time.own_frequencies import by_frequency, frequency_name, regular, with_usable_base
from sparsedfm.workflow.preparation import MEANINGS, Preparation
from sparsedfm.workflow.refusals import InputError

_FEWEST_VALUES, _FEWEST_WITH_MODEL = 8, 3  # it takes three dates to show a frequency
_MOST_NAMED = 30


@dataclass(frozen=True)
class Dataset:
    """Each list has a frame for each frequency, the fastest first."""

    title: str
    levels: list[pd.DataFrame]
    changes: list[pd.DataFrame]
    preparation: Preparation

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that give a model these data."""
        return {"endog": self.changes[0], "endog_mixed": self.changes[1:] or None}

    def frame_of(self, name: str) -> pd.DataFrame:
        """Return the levels at one series' frequency."""
        return next(frame for frame in self.levels if name in frame)

    def own_periods(self, name: str, ends: pd.Index) -> pd.Index:
        """Return a series' own labels for the model's rows in which its periods end."""
        if not isinstance(own := self.frame_of(name).index, pd.PeriodIndex):
            return ends
        return pd.DatetimeIndex(last_days(ends)).to_period(own.freq)

    def choices(self) -> pd.DataFrame:
        """Return each series' frequency and transformation, with the reason for that."""
        codes, reasons = self.preparation.codes, self.preparation.reasons
        rows: dict[str, tuple[str, str, str]] = {}
        for frame in self.changes:
            frequency = frequency_name(frame)
            rows |= {name: (frequency, codes[name], reasons[name]) for name in frame}
        return pd.DataFrame(rows.values(), list(rows), ["frequency", "transformation", "reason"])

    def section(self) -> Section:
        """Show the choices, with the series that were treated alike in one row."""
        choices, lines = self.choices(), []
        for (frequency, code, reason), alike in choices.groupby(list(choices), sort=False):
            names = list_names(alike.index, _MOST_NAMED)
            lines.append(f"{frequency.capitalize()}, {code} ({MEANINGS[code]}; {reason}): {names}")
        hint = 'To overrule a choice, add --transform "SERIES=CODE" to a run without --previous.'
        return Section("How the series were prepared", [lines, hint])


def prepare(
    title: str,
    frames: Sequence[pd.DataFrame],
    target: str | None,
    transform: Sequence[str] = (),
    saved: Preparation | None = None,
) -> Dataset:
    file_codes: dict[str, Any] = {}
    names, named = iter(unique_names(pd.Index([n for f in frames for n in f.columns]))), []
    for frame in frames:
        named.append(frame.set_axis([next(names) for _ in frame.columns], axis=1))
        own = frame.attrs.get("codes", {})
        pairs = zip(named[-1].columns, frame.columns, strict=True)
        file_codes |= {name: own.get(name, own.get(label)) for name, label in pairs}
    if target is not None and not saved:
        _require_series([target], list(file_codes), "--target names")
    if saved:
        _require_series(list(saved.codes), list(file_codes), "The model of --previous needs")
        named = _only(named, set(saved.codes), "the model of --previous does not have them")
        if thin := [n for f in named for n in f.columns[f.count() < _FEWEST_WITH_MODEL]]:
            raise InputError(
                f"The model of --previous needs {list_names(thin)}, of which the files have next "
                "to no values. Give a longer download, or leave out --previous to start afresh."
            )
    else:
        named = _usable(named, target)
    groups = with_usable_base(by_frequency(named), target)
    for frame in groups:
        if len(empty := frame.index[frame.isna().all(axis=1)]):
            warn_caller(
                f"The {frequency_name(frame)} data have nothing for {len(empty):,} of their "
                f"{len(frame):,} periods, first {format_label(empty[0])}. Those count as gaps.",
                ValueWarning,
            )
        frame.attrs["codes"] = {name: file_codes[name] for name in frame if file_codes[name]}
    sources = [(None, frame) for frame in groups]
    preparation = saved or Preparation.chosen(sources, transform, False, suggests=True)
    changes = preparation.run(sources)[0]
    if not saved:
        changes = _usable(changes, target, " once transformed")
        codes = {name: preparation.codes[name] for frame in changes for name in frame}
        preparation = replace(preparation, codes=codes)
    return Dataset(title, groups, [regular(frame) for frame in changes], preparation)


def _require_series(wanted: list[str], names: list[str], subject: str) -> None:
    if not (missing := [name for name in wanted if name not in names]):
        return
    listing = f" Their series are {list_names(names, _MOST_NAMED)}."
    advice = did_you_mean(missing[0], names) or listing
    raise InputError(f"{subject} {list_names(missing)}, which the files do not have.{advice}")


def _usable(frames: list[pd.DataFrame], target: str | None, when: str = "") -> list[pd.DataFrame]:
    """Leave out the series that no model could use."""
    kept: set[str] = set()
    for frame in frames:
        enough = frame.count().to_numpy() >= _FEWEST_VALUES
        kept.update(frame.columns[enough & varies(frame.min().to_numpy(), frame.max().to_numpy())])
    fault = f"fewer than {_FEWEST_VALUES} values, or no variation{when}"
    if target is not None and target not in kept:
        raise InputError(f"The target '{target}' has {fault}. Give more data, or another --target.")
    if len(kept) < 2:
        raise InputError(
            f"A factor model needs at least two series, not counting any with {fault}. Add a file "
            "of related series."
        )
    return _only(frames, kept, f"they have {fault}")


def _only(frames: list[pd.DataFrame], kept: set[str], reason: str) -> list[pd.DataFrame]:
    if others := [name for frame in frames for name in frame if name not in kept]:
        warn_caller(f"These series were left out, as {reason}: {list_names(others)}.", ValueWarning)
    chosen = (frame.loc[:, frame.columns.isin(kept)] for frame in frames)
    return [frame for frame in chosen if frame.shape[1]]
