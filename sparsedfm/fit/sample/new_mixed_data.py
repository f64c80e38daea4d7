"""New data for a model with lower-frequency series, whose values often arrive for rows it has."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import list_names
from sparsedfm.data import mixed_frequency
from sparsedfm.data.foreign import as_pandas, has_row_labels
from sparsedfm.data.mixed_frequency import LowerSeries, spanned
from sparsedfm.data.panel import Panel, align_columns, as_panel, locate_series
from sparsedfm.data.quarterly import in_months, read_quarterly
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.fit.sample.spacing import check_spacing, reading_frequency, rows_between
from sparsedfm.time.calendars import QUARTERLY
from sparsedfm.time.dates import format_label


class LowerData(NamedTuple):
    """The arguments that hold new values of lower-frequency series."""

    endog_quarterly: Any = None
    endog_mixed: Any = None

    @property
    def given(self) -> list[str]:
        return [name for name, data in self._asdict().items() if data is not None]

    def check_against(self, panel: Panel) -> None:
        """Refuse an argument for which the model has no series."""
        accepted = _columns_of(panel) | {"endog_quarterly": _calendar_quarters(panel)}
        for name in self.given:
            if not accepted[name]:
                kind = "quarterly series" if name == "endog_quarterly" else "such series"
                raise ValueError(
                    f"The model has no {kind} from {name}. Leave {name} out, or fit a model "
                    "with it."
                )


def replaced(sample: Sample, endog: Any, lower: LowerData, dates: Any, freq: Any) -> Sample:
    """Return a sample of other data."""
    old = sample.panel
    new = _like(old, as_panel(endog, dates, freq))
    if not lower.given and len(new.names) > old.k_base:
        new = _whole(new, old)
    else:
        series, notes = _lower_series(lower, old)
        for argument, columns in _columns_of(old).items():
            if missing := [old.names[j] for j in columns if j not in series]:
                kind = "quarterly" if argument == "endog_quarterly" else "lower-frequency"
                either = argument == "endog_mixed" and set(_calendar_quarters(old)) - set(series)
                raise ValueError(
                    f"The model has {kind} series, so the new data need them too. Pass "
                    f"{argument}= with {list_names(missing)}, and NaN for values that are not "
                    "known." + (" Quarterly ones may go in endog_quarterly=." if either else "")
                )
        new = replace(_base(new, old), notes=new.notes + notes)
        new = mixed_frequency.combined(new, [series[j] for j in sorted(series)], old.columns)
    panel = replace(old, values=new.values, index=new.index, row_labels=new.index, notes=new.notes)
    return Sample.of(panel, sample.mean, sample.scale)


def continued(sample: Sample, endog: Any, lower: LowerData, *, hide_earlier: bool) -> Sample:
    """Return the sample with new values in its empty cells and in the rows that follow."""
    earlier, old, hidden = sample.require_rows(), sample.panel, sample.n_presample
    lower = LowerData(*(data if _has_rows(data) else None for data in lower))
    series, notes = _lower_series(lower, old)
    places = mixed_frequency.last_rows(old.index, list(series.values()))
    pieces: list[tuple[Floats, Positions, int]] = [  # with their rows and their first column
        (one.values[:, None], hidden + rows, j)
        for (j, one), rows in zip(series.items(), places, strict=True)
    ]
    first_new = len(earlier)
    if _has_rows(endog):
        new, start = _following(old, endog)
        whole = not lower.given and len(new.names) > old.k_base
        new = _whole(new, old) if whole else _base(new, old)
        first_new, notes = hidden + start, new.notes + notes
        pieces.insert(0, (new.values, first_new + np.arange(len(new.index)), 0))
    if not pieces:
        arguments = " or ".join(name for name, columns in _columns_of(old).items() if columns)
        raise ValueError(f"There are no new data. Pass endog, {arguments} or both.")

    stop = 1 + max(int(at.max(initial=len(earlier) - 1)) for _, at, _ in pieces)
    index = spanned(old.index, -hidden, stop - hidden)
    rows = np.pad(earlier, ((0, stop - len(earlier)), (0, 0)), constant_values=np.nan)
    for piece in pieces:
        fill_cells(rows, index, old.names, *piece)
    first = max(first_new, 0) if hide_earlier else hidden
    if first == len(rows):
        raise ValueError("The new values add no period for extend to show. Use append.")
    panel = replace(
        old,
        values=rows[first:],
        index=index[first:],
        row_labels=index[first:],
        notes=tuple(dict.fromkeys(notes if hide_earlier else old.notes + notes)),
    )
    return Sample.of(panel, sample.mean, sample.scale, rows)


def _columns_of(panel: Panel) -> dict[str, range]:
    """Return the columns that each argument fills."""
    split = panel.k_base + panel.lower.count(QUARTERLY)
    return {
        "endog_quarterly": range(panel.k_base, split),
        "endog_mixed": range(split, len(panel.names)),
    }


def _calendar_quarters(panel: Panel) -> list[int]:
    """Return the columns that `endog_quarterly` may fill, whichever argument they came from."""
    lower = enumerate(panel.lower, panel.k_base)
    return [j for j, own in lower if replace(own, kind=QUARTERLY.kind) == QUARTERLY]


def _is_months_and_quarters(panel: Panel) -> bool:
    index = panel.index
    are_months = isinstance(index, pd.PeriodIndex) and index.freqstr == "M"
    return are_months and bool(_calendar_quarters(panel))


def _has_rows(data: Any) -> bool:
    if isinstance(data, list | tuple):
        return len(data) > 0
    return data is not None and np.shape(as_pandas(data))[:1] != (0,)


def _like(old: Panel, new: Panel) -> Panel:
    """Check that new rows are periods like the model's."""
    if _is_months_and_quarters(old):
        return in_months(new)
    mixed_frequency.check_base(new.index)
    check_spacing(new.index, old.index)
    return new


def _following(old: Panel, endog: Any) -> tuple[Panel, int]:
    """Read rows that start no later than the period after a panel's last, and say where."""
    nobs = len(old.index)
    following = spanned(old.index, nobs, nobs + 1)[0]
    if isinstance(endog, pd.Series) and has_row_labels(endog):
        endog = _as_frame(endog, old.columns[: old.k_base], following)
    if not has_row_labels(endog):
        values = endog if isinstance(endog, pd.DataFrame) else np.atleast_2d(endog)
        return as_panel(values, spanned(old.index, nobs, nobs + len(values))), nobs
    shows_months = _is_months_and_quarters(old) and len(endog) > 1
    freq = None if shows_months else reading_frequency(old, endog.index)
    new = _like(old, as_panel(endog, freq=freq))
    start = rows_between(old, new)
    if start is None or start > nobs:
        raise ValueError(
            f"The new rows must continue the sample, which ends at {format_label(old.index[-1])}: "
            f"expected {format_label(following)} but found {format_label(new.index[0])}. Add the "
            "periods in between as rows of NaN."
        )
    return new, start


def _as_frame(series: pd.Series, columns: pd.Index, default_date: Any = None) -> pd.DataFrame:
    """Read a Series as a column if it is dated or empty of the model's labels, else as a row."""
    if not series.index.isin(list(columns)).any():
        return series.to_frame(columns[0] if series.name is None else series.name)
    date = default_date if series.name is None else series.name
    return pd.DataFrame([series.to_numpy()], index=[date], columns=series.index)


def _base(new: Panel, old: Panel) -> Panel:
    return align_columns(new, old.columns[: old.k_base])


def _lower_series(lower: LowerData, old: Panel) -> tuple[dict[int, LowerSeries], tuple[str, ...]]:
    """Return the series that were given, by their columns in the model, and any warnings."""
    quarterly, mixed = _columns_of(old).values()
    series: dict[int, LowerSeries] = {}
    notes: tuple[str, ...] = ()
    if (data := as_pandas(lower.endog_quarterly)) is not None:
        possible = _calendar_quarters(old)
        data = _as_frame(data, old.columns[possible]) if isinstance(data, pd.Series) else data
        new = read_quarterly(data, old.columns[possible[0]])
        # Those of endog_mixed may also come in that argument, so only the named ones are due.
        due = [j for j in possible if j in quarterly or old.names[j] in new.names] or possible
        new = align_columns(new, old.columns[due])
        series = {
            j: LowerSeries.of(old.names[j], old.lower[j - old.k_base], new.index, values)
            for j, values in zip(due, new.values.T, strict=True)
        }
        notes = new.notes
    if (data := lower.endog_mixed) is not None:
        columns = old.columns[mixed]
        if isinstance(data, pd.Series) and (len(columns) == 1 or data.name is not None):
            data = _as_frame(data, columns)
        for frame in mixed_frequency.dated_frames(data, mixed.start):
            for i, label in enumerate(frame.columns if len(frame) else []):
                found = mixed.start + locate_series(columns, [label], "endog_mixed")
                if (j := next((int(j) for j in found if j not in series), None)) is None:
                    raise ValueError(f"The new data have the series {label!r} twice. Keep one.")
                calendar = old.lower[j - old.k_base]
                series[j] = mixed_frequency.known_series(old.names[j], calendar, frame.iloc[:, [i]])
    return series, notes


def _whole(new: Panel, old: Panel) -> Panel:
    """Check data that are laid out as the model's own panel."""
    new = replace(align_columns(new, old.columns), lower=old.lower)
    if (stray := np.argwhere(~np.isnan(new.values) & ~new.due(0, len(new.index)))).size:
        row, column = stray[0]
        lower = old.lower[column - old.k_base]
        period, argument = ("quarter", "quarterly") if lower == QUARTERLY else ("period", "mixed")
        raise ValueError(
            f"The {lower.name.lower()} series '{old.names[column]}' has a value in "
            f"{format_label(new.index[row])}, which does not end a {period}. Pass it in "
            f"endog_{argument}."
        )
    return new


def fill_cells(
    rows: Floats, index: pd.Index, names: list[str], new: Floats, at: Positions, first_column: int
) -> None:
    """Write the observed cells of `new`, which may repeat known values but not change them."""
    filled = np.nonzero(~np.isnan(new))
    row, column, values = at[filled[0]], first_column + filled[1], new[filled]
    known, early = rows[row.clip(min=0), column], row < 0
    if (wrong := np.flatnonzero(early | (~np.isnan(known) & (known != values)))).size:
        i = wrong[0]
        fault = "is before the sample" if early[i] else f"revises {float(known[i])!r}"
        date = format_label(spanned(index, int(row[i]), 1)[0] if early[i] else index[row[i]])
        raise ValueError(
            f"The value {float(values[i])!r} of '{names[column[i]]}' in {date} {fault}. For "
            "revised or earlier data, call apply with the whole panel."
        )
    rows[row, column] = values
