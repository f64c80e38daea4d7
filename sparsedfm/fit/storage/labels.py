"""Row and column labels in JSON's types, so that no file depends on a version of pandas.

A label or calendar with no such form stays an object, which a pickle can hold and JSON refuses.
"""

import datetime
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from sparsedfm._support.checks import check_integer
from sparsedfm.time.clocks import regular_dates, wall_clock

_WIDEST_LABEL_BYTES = 32
_FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "float": float,
    "Decimal": Decimal,
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "time": datetime.time.fromisoformat,
    "timedelta": lambda text: pd.Timedelta(text).to_pytimedelta(),
    "Timedelta": pd.Timedelta,
    "Timestamp": pd.Timestamp,
    "NAType": lambda _: pd.NA,
    "NaTType": lambda _: pd.NaT,
}


def plain_index(index: pd.Index) -> dict[str, Any]:
    """Describe an index. A regular one needs only its start, step and length."""
    if isinstance(index, pd.MultiIndex):
        levels = [plain_index(index.get_level_values(i)) for i in range(index.nlevels)]
        return {"kind": "levels", "levels": levels}
    record: dict[str, Any]
    if isinstance(index, pd.RangeIndex):
        record = {"kind": "range", "start": index.start, "stop": index.stop, "step": index.step}
    elif isinstance(index, pd.PeriodIndex) and _is_regular(index):
        record = {"kind": "periods", "first": index[0].ordinal, "freq": index.freqstr}
    elif isinstance(index, pd.DatetimeIndex):
        regular = index.freq is not None
        # A first date that a change of the clocks moved does not show the time of day.
        needed = 1 if wall_clock(index[:2]).equals(index[:2].tz_localize(None)) else 2
        record = {
            "kind": "dates",
            "ticks": index.asi8[: needed if regular else None].tolist(),
            "unit": index.unit,
            "zone": _plain_zone(index.tz),
            "freq": _plain_offset(index.freq) if regular else None,
        }
    elif isinstance(index, pd.CategoricalIndex):
        record = {
            "kind": "categories",
            "categories": plain_index(index.categories),
            "codes": index.codes.tolist(),
            "ordered": bool(index.ordered),
        }
    else:
        labels = [_plain_label(label) for label in index.tolist()]
        record = {"kind": "labels", "labels": labels, "dtype": str(index.dtype)}
    return record | {"name": _plain_label(index.name), "length": len(index)}


def read_index(record: dict[str, Any]) -> pd.Index:
    """Undo `plain_index`."""
    match record["kind"]:
        case "levels":
            return pd.MultiIndex.from_arrays([read_index(level) for level in record["levels"]])
        case "range":
            index = pd.RangeIndex(record["start"], record["stop"], record["step"])
        case "periods":
            first = pd.Period(ordinal=record["first"], freq=record["freq"])
            index = pd.period_range(first, periods=record["length"])
        case "dates":
            index = _read_dates(record)
        case "categories":
            categories = read_index(record["categories"])
            index = pd.Index(
                pd.Categorical.from_codes(record["codes"], categories, record["ordered"])
            )
        case "labels":
            # "str" is the default of pandas 3; to pandas 2 it would mean "convert to text".
            dtype = None if record["dtype"] == "str" else record["dtype"]
            if dtype is not None and _is_wide(dtype):
                raise ValueError(f"{dtype!r} is not a type of labels")
            labels = [_read_label(label) for label in record["labels"]]
            index = pd.Index(labels, dtype=dtype, tupleize_cols=False)
        case kind:
            raise ValueError(f"{kind!r} is not a kind of labels")
    if len(index) != record["length"]:
        raise ValueError(f"it has {len(index)} labels where it should have {record['length']}")
    return index.rename(_read_label(record["name"]))


def labels_in(record: dict[str, Any]) -> list[int]:
    """Return the length of a described index, and then those of the indexes inside it."""
    if record["kind"] == "levels":
        levels = [labels_in(level) for level in record["levels"]]
        if len({lengths[0] for lengths in levels}) != 1:
            raise ValueError("the levels of its labels differ in length")
        return [length for lengths in levels for length in lengths]
    inner = labels_in(record["categories"]) if record["kind"] == "categories" else []
    return [check_integer("length", record["length"], 0), *inner]


def shortened(record: dict[str, Any], most: int) -> dict[str, Any]:
    """Describe at most the first `most` labels of an index that does not list them."""
    if record["kind"] == "levels":
        return record | {"levels": [shortened(level, most) for level in record["levels"]]}
    if record["length"] <= most:
        return record
    if record["kind"] == "range":
        record = record | {"stop": record["start"] + most * record["step"]}
    return record | {"length": most}


def _is_wide(dtype: str) -> bool:
    """Whether NumPy would set aside much room for each label, as for "U100000000"."""
    parsed = pd.api.types.pandas_dtype(dtype)
    return isinstance(parsed, np.dtype) and parsed.itemsize > _WIDEST_LABEL_BYTES


def _is_regular(periods: pd.PeriodIndex) -> bool:
    return len(periods) > 0 and not periods.hasnans and all(np.diff(periods.asi8) == periods.freq.n)


def _read_dates(record: dict[str, Any]) -> pd.DatetimeIndex:
    unit, freq = record["unit"], record["freq"]
    dates = pd.DatetimeIndex(np.array(record["ticks"], dtype=np.int64).view(f"M8[{unit}]"))
    if record["zone"] is not None:
        dates = dates.tz_localize("UTC").tz_convert(record["zone"])
    if freq is None:
        return dates
    if isinstance(freq, dict):
        settings = {key: _read_label(value) for key, value in freq["settings"].items()}
        freq = getattr(pd.offsets, freq["offset"])(**settings)
    return regular_dates(dates, freq, record["length"])


def _plain_zone(zone: Any) -> Any:
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    shift = zone.utcoffset(None)
    return zone if shift is None else str(datetime.timezone(shift))


def _plain_offset(offset: Any) -> Any:
    """Return the alias, or the arguments if it would lose some, such as holidays."""
    try:
        if (named := to_offset(offset.freqstr)) == offset and type(named) is type(offset):
            return offset.freqstr
    except ValueError:
        pass
    name = type(offset).__name__
    if getattr(pd.offsets, name, None) is not type(offset):
        return offset
    settings = {"n": offset.n, "normalize": offset.normalize} | offset.kwds
    if (calendar := settings.pop("calendar", None)) is not None:
        settings["holidays"] = tuple(map(str, calendar.holidays))
    return {"offset": name, "settings": {k: _plain_label(v) for k, v in settings.items()}}


def _plain_label(label: Any) -> Any:
    if isinstance(label, np.number | np.bool_ | np.str_):
        label = label.item()
    kind = type(label).__name__
    if label is None or type(label) in (str, int, bool):
        return label
    if type(label) is float and math.isfinite(label):
        return label
    if type(label) is tuple:
        return {"type": kind, "value": [_plain_label(part) for part in label]}
    if isinstance(label, pd.Period):
        return {"type": "Period", "value": [label.ordinal, label.freqstr]}
    if isinstance(label, pd.Interval):
        return {"type": "Interval", "value": _plain_label((label.left, label.right, label.closed))}
    if isinstance(label, bytes):
        return {"type": "bytes", "value": label.hex()}
    if kind in _FROM_TEXT:
        return {"type": kind, "value": str(label)}
    return {"type": "object", "value": label}


def _read_label(label: Any) -> Any:
    if isinstance(label, list):
        raise ValueError(f"{label!r} is not a label")
    if not isinstance(label, dict):
        return label
    value = label["value"]
    match label["type"]:
        case "tuple":
            return tuple(map(_read_label, value))
        case "Period":
            return pd.Period(ordinal=value[0], freq=value[1])
        case "Interval":
            return pd.Interval(*_read_label(value))
        case "bytes":
            return bytes.fromhex(value)
        case "object":
            return value
        case kind:
            return _FROM_TEXT[kind](value)
