"""The validated panel that every model starts from."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Flags, Floats, Positions, chunks
from sparsedfm._support.checks import list_names, warn_caller
from sparsedfm._support.notices import InPython, Names, Notice, value_error
from sparsedfm.data.foreign import as_pandas, as_vector
from sparsedfm.model.aggregation import EVERY_PERIOD, Aggregation
from sparsedfm.time.calendars import LowerFrequency
from sparsedfm.time.dates import Timeline, format_label, panel_timeline

# A series whose range is below this share of its size varies by rounding error alone.
_ROUNDING = 1e-13


@dataclass(frozen=True, slots=True)
class Panel:
    """Series in columns and consecutive periods in rows, oldest first."""

    values: Floats  # (n, p), C order, NaN in the gaps; not shared with the input
    index: pd.Index  # a PeriodIndex, a DatetimeIndex with a frequency, or a RangeIndex
    row_labels: pd.Index  # `index`, unless the user's labels cannot be extended
    columns: pd.Index  # the user's labels, which may be repeated or missing
    names: list[str]  # unique, for messages and parameter names
    is_pandas: bool
    notes: tuple[str, ...] = ()  # the warnings that reading it raised
    lower: tuple[LowerFrequency, ...] = ()  # for each of the last series

    @property
    def k_base(self) -> int:
        """The number of series at the panel's own frequency, which come first."""
        return len(self.names) - len(self.lower)

    @property
    def open_rows(self) -> Flags:
        """Flag the rows that have any value."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    def aggregations(self, hidden: int = 0) -> list[tuple[slice | Positions, Aggregation]]:
        """Return the sets of columns that are aggregated alike, with so many rows before row 0."""
        found: list[tuple[slice | Positions, Aggregation]] = [(slice(0, self.k_base), EVERY_PERIOD)]
        for frequency in dict.fromkeys(self.lower):
            columns = self.k_base + np.flatnonzero([own == frequency for own in self.lower])
            adjacent = columns[-1] - columns[0] < len(columns)
            chosen = slice(columns[0], columns[-1] + 1) if adjacent else columns
            found.append((chosen, frequency.aggregation(self.index, hidden)))
        return found

    def due(self, start: int, stop: int) -> Flags:
        """Flag the cells of some rows, within the panel or after it, in which a value stands."""
        due = np.empty((stop - start, len(self.names)), dtype=bool)
        for columns, aggregation in self.aggregations():
            due[:, columns] = aggregation.due(start, stop)[:, None]
        return due

    @property
    def spacings(self) -> Floats:
        """The number of rows in a period of each series."""
        spacings = np.empty(len(self.names))
        for columns, aggregation in self.aggregations():
            spacings[columns] = aggregation.spacing
        return spacings

    @property
    def whole_length(self) -> int:
        """The number of rows up to the end of every series' last period."""
        last, longest = len(self.index) - 1, 2 * int(self.spacings.max())
        return last + 1 + int(self.due(last, last + longest).argmax(axis=0).max())


def as_panel(endog: Any, dates: Any = None, freq: Any = None) -> Panel:
    """Copy a table, column or array into a panel, checking its types, values and dates.

    Empty and constant series pass, since new data for a fitted model may have them.
    """
    if isinstance(endog, Panel):
        return endog
    endog, dates = as_pandas(endog), as_vector(dates)
    frame = _as_frame(endog)
    labels = frame.index if dates is None else _as_labels(dates, len(frame))
    timeline = panel_timeline(labels, freq)
    names = unique_names(frame.columns)
    values = _copy_values(frame, labels, timeline, names)
    for note in timeline.notes:
        warn_caller(note, ValueWarning)
    is_pandas = isinstance(endog, pd.DataFrame | pd.Series)
    return Panel(
        values, timeline.index, timeline.row_labels, frame.columns, names, is_pandas, timeline.notes
    )


def checked_values(frame: pd.DataFrame) -> Floats:
    """Copy a frame's numbers, with the checks of `as_panel` but whatever its dates."""
    labels, names = frame.index, unique_names(frame.columns)
    return _copy_values(frame, labels, Timeline(labels, labels), names)


def holds_categories(dtype: Any) -> bool:
    """Whether a type's values name categories. Those of a dummy, 0 and 1, are numbers too."""
    return isinstance(dtype, pd.CategoricalDtype) and not set(dtype.categories) <= {0, 1}


def varies(low: Floats, high: Floats) -> Flags:
    """Flag the series whose least and greatest values differ by more than rounding error."""
    return np.asarray(high - low > _ROUNDING * np.maximum(np.abs(low), np.abs(high)))


def series_moments(panel: Panel) -> tuple[Floats, Floats]:
    """Return each series' mean and standard deviation (ddof=1), which must be positive."""
    values = panel.values
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    _refuse_series(panel, np.isnan(low), "no observations", "Drop")
    size = np.maximum(np.abs(low), np.abs(high))
    _refuse_series(panel, size > 1e150, "values too large to square", "Rescale")
    _refuse_series(panel, ~varies(low, high), "no variation (a constant value)", "Drop")
    _refuse_series(panel, size < 1e-140, "values too small to square", "Rescale")

    counts, total, squares = np.zeros((3, values.shape[1]))
    for rows in chunks(*values.shape):
        observed = ~np.isnan(values[rows])
        counts += observed.sum(axis=0)
        total += np.where(observed, values[rows], 0.0).sum(axis=0)
    mean = total / counts
    for rows in chunks(*values.shape):
        squares += np.fmax(np.square(values[rows] - mean), 0.0).sum(axis=0)  # fmax drops NaN
    return mean, np.sqrt(squares / (counts - 1))


def align_columns(panel: Panel, columns: pd.Index) -> Panel:
    """Put new data in the order of a model's `columns`: by name, or by position for arrays."""
    names = unique_names(columns)
    if not panel.is_pandas:
        if len(panel.columns) != len(columns):
            raise ValueError(
                f"The new data have {len(panel.columns)} series and the model has {len(columns)}. "
                "Pass one column for each series, in the model's order, with NaN for gaps."
            )
        return replace(panel, columns=columns, names=names)
    remedy = Notice(
        "Rename or drop the unknown ones, and add missing ones ",
        InPython("as columns of NaN.", "with empty cells."),
    )
    order = match_labels(panel.columns, columns, "the new data", remedy)
    in_order = (order == np.arange(len(order))).all()
    values = panel.values if in_order else panel.values.take(order, axis=1)
    return replace(panel, values=values, columns=columns, names=names)


def match_labels(labels: pd.Index, columns: pd.Index, source: str, remedy: str) -> Positions:
    """Return the position among `labels` of each of a model's `columns`."""
    given, wanted = _keys(labels), _keys(columns)
    if given == wanted:
        return np.arange(len(wanted))
    missing = [_text(key) for key in (Counter(wanted) - Counter(given)).elements()]
    unknown = [_text(key) for key in (Counter(given) - Counter(wanted)).elements()]
    if missing or unknown:
        raise value_error(
            f"The series of {source} are not the model's series. ",
            f"Missing: {list_names(missing)}. " if missing else "",
            f"Unknown: {list_names(unknown)}. " if unknown else "",
            remedy,
        )
    repeated = [_text(key) for key, count in Counter(wanted).items() if count > 1]
    if repeated:
        raise ValueError(
            f"The series of {source} are in another order, and the repeated labels "
            f"{list_names(repeated)} cannot be matched by name. Put them in the model's order."
        )
    position = {key: i for i, key in enumerate(given)}
    return np.array([position[key] for key in wanted], dtype=np.intp)


def locate_series(columns: pd.Index, labels: Any, argument: str) -> Positions:
    """Return the positions of every column that has one of `labels` (or the one label given).

    A label may also be a series' unique name, or a first-level label of a MultiIndex.
    """
    positions: dict[Any, list[int]] = {}
    for i, key in enumerate(_keys(columns)):
        positions.setdefault(key, []).append(i)
        if isinstance(columns, pd.MultiIndex):
            positions.setdefault(key[0], []).append(i)
    names = unique_names(columns)
    for i, name in enumerate(names):
        positions.setdefault(name, [i])

    one_tuple = isinstance(labels, tuple) and _key(labels) in positions
    wanted = _keys([labels] if one_tuple or not pd.api.types.is_list_like(labels) else labels)
    if any(isinstance(key, bool | np.bool_ | list) for key in wanted):
        raise TypeError(f"{argument} takes a list of column labels, such as df.columns[mask].")
    if unknown := [key for key in wanted if key not in positions]:
        raise value_error(
            f"{argument} names series that are not in the data: ",
            Names(tuple(unknown)),
            f". The series are {list_names(names)}.",
            code="unknown series",
        )
    return np.array(list(dict.fromkeys(i for key in wanted for i in positions[key])), dtype=np.intp)


def in_series_order(given: Any, columns: pd.Index, argument: str) -> Any:
    """List the values of a Series or dict by series, with None for none; pass on anything else.

    A series is looked up by its unique name, or else by its label, which others may share.
    """
    if isinstance(given, pd.Series) and given.index.equals(columns):
        return given.tolist()  # by position, since labels may be repeated
    if not isinstance(given, pd.Series | Mapping):
        return given
    found: dict[Any, Any] = {}
    for key, value in given.items():
        if pd.isna(value) is not True and found.setdefault(key, value) != value:
            raise ValueError(
                f"{argument} gives {key!r} several values. Pass a list in the order of the series."
            )
    pairs = zip(unique_names(columns), columns, strict=True)
    return [found.get(name, found.get(label)) for name, label in pairs]


def unique_names(columns: pd.Index) -> list[str]:
    """Name each column: its label as text, numbered if repeated, y1, y2, ... if it has none."""
    texts = [_text(key) or f"y{i + 1}" for i, key in enumerate(_keys(columns))]
    counts = Counter(texts)
    if len(counts) == len(texts):
        return texts
    taken, last_number = set(texts), dict.fromkeys(counts, 0)
    names = []
    for text in texts:
        name = text
        while counts[text] > 1 and name in taken:
            last_number[text] += 1
            name = f"{text} ({last_number[text]})"
        taken.add(name)
        names.append(name)
    return names


def _keys(labels: Any) -> list[Any]:
    labels = labels.tolist() if isinstance(labels, pd.Index) else labels
    return [label if type(label) is str else _key(label) for label in labels]


def _key(label: Any) -> Any:
    """Make missing labels equal to each other, as NaN is not."""
    if isinstance(label, tuple):
        return tuple(map(_key, label))
    return None if pd.isna(label) is True else label


def _text(key: Any) -> str:
    if isinstance(key, tuple):
        return ".".join(filter(None, map(_text, key)))
    return "" if key is None else str(key).strip()


def _as_frame(endog: Any) -> pd.DataFrame:
    if isinstance(endog, pd.Series | pd.Categorical):
        column = pd.Series(endog)
        frame = column.to_frame("y1" if column.name is None else column.name)
    else:
        frame = endog if isinstance(endog, pd.DataFrame) else _wrap_array(endog)
    if frame.empty:
        raise ValueError(
            f"The data are empty: {frame.shape[0]} periods of {frame.shape[1]} series. Pass "
            "periods in rows and series in columns. Gaps may stay as NaN, with no need for dropna."
        )
    return frame


def _wrap_array(endog: Any) -> pd.DataFrame:
    array = endog if isinstance(endog, np.ma.MaskedArray) else np.asarray(endog)
    if array.ndim == 0 or array.dtype.names:
        raise TypeError(
            f"The data must be a DataFrame or an array of numbers; got {type(endog).__name__}. "
            "Convert it with pandas.DataFrame(...), or read a file with sparsedfm.read_panel(...)."
        )
    if array.ndim > 2:
        raise ValueError(
            f"The data have shape {array.shape}. Pass two dimensions: periods by series."
        )
    if array.ndim == 1:
        array = array[:, None]
    return pd.DataFrame(array, columns=[f"y{i + 1}" for i in range(array.shape[1])], copy=False)


def _as_labels(dates: Any, nobs: int) -> pd.Index:
    if not pd.api.types.is_list_like(dates) or len(dates) != nobs:
        given = len(dates) if pd.api.types.is_list_like(dates) else repr(dates)
        raise ValueError(f"dates must hold one date for each of the {nobs} rows; got {given}.")
    return dates if isinstance(dates, pd.Index) else pd.Index(dates)


def _column_numbers(column: pd.Series, labels: pd.Index, name: str) -> Floats:
    cells = column.to_numpy(dtype=object, copy=True)
    cells[pd.isna(cells)] = np.nan
    wrong = np.flatnonzero([not isinstance(cell, Real | Decimal | np.bool_) for cell in cells])
    if not wrong.size:
        if holds_categories(column.dtype):
            raise ValueError(
                f"Series '{name}' is not numeric: it is categorical. Drop it, or convert it with "
                "astype(float) if its levels are measurements."
            )
        return np.asarray(cells, dtype=np.float64)
    # One stray word makes a whole column text: point at the word, not at the first number.
    row = wrong[pd.isna(pd.to_numeric(cells[wrong].astype(str), errors="coerce")).argmax()]
    raise ValueError(
        f"Series '{name}' is not numeric: it holds {cells[row]!r} at {format_label(labels[row])}. "
        "Drop the series or convert it with pandas.to_numeric, with NaN for gaps. "
        f"If it holds the dates, use df.set_index({column.name!r}); in Polars or Arrow, make "
        "it the only column with a date type."
    )


def _copy_values(
    frame: pd.DataFrame, labels: pd.Index, timeline: Timeline, names: list[str]
) -> Floats:
    """Return floats on the rows of the timeline, or raise an error that names the cell."""
    if others := [j for j, dtype in enumerate(frame.dtypes.tolist()) if dtype.kind not in "fiub"]:
        frame = frame.copy(deep=False)
    for j in others:
        frame.isetitem(j, _column_numbers(frame.iloc[:, j], labels, names[j]))
    shape = (len(timeline.index), frame.shape[1])
    values = np.empty(shape) if timeline.rows is None else np.full(shape, np.nan)
    rows = slice(None) if timeline.rows is None else timeline.rows
    for series in chunks(shape[1], shape[0]):
        piece = frame if series.stop - series.start >= shape[1] else frame.iloc[:, series]
        numbers = piece.to_numpy(dtype=np.float64, na_value=np.nan)
        # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
        values[rows, series] = np.where(np.isnan(numbers), np.nan, numbers)
        if np.isinf(numbers).any():
            row, j = np.argwhere(np.isinf(values[:, series]))[0]
            raise ValueError(
                f"Series '{names[series][j]}' is infinite at "
                f"{format_label(timeline.row_labels[row])}, as after a division by zero or log(0). "
                "Mark such values as gaps with df.replace([np.inf, -np.inf], np.nan)."
            )
    return values


def _refuse_series(panel: Panel, flagged: np.ndarray, fault: str, remedy: str) -> None:
    if flagged.any():
        names = [panel.names[j] for j in np.flatnonzero(flagged)]
        verb, pronoun = ("has", "it") if len(names) == 1 else ("have", "them")
        raise ValueError(f"Series {list_names(names)} {verb} {fault}. {remedy} {pronoun}.")
