"""R's data frames, matrices and time series as frames with their dates."""

from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm.io.clock_changes import UNSAVED_ZONE
from sparsedfm.io.date_cells import next_sundays

REMARK = "remark"  # the key in a frame's attrs of what to say if that frame is the one read


def r_tables(rdata: ModuleType, content: bytes) -> dict[str, pd.DataFrame]:
    """Return the tables among the objects of a file, by name."""

    class Converter(rdata.conversion.SimpleConverter):  # type: ignore[name-defined,misc]
        def _convert_next(self, data: Any) -> Any:
            # An xts index has no class, so rdata would drop the attribute with its zone.
            value = super()._convert_next(data)
            if isinstance(value, np.ndarray) and getattr(data, "attributes", None):
                attrs = super()._convert_next(data.attributes)
                if "tclass" in attrs:
                    return _xts_index(value, attrs)
            return value

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES}
    saved = Converter(classes).convert(rdata.parser.parse_data(content))
    objects = saved if isinstance(saved, dict) else {"data": saved}
    tables = {str(name): _table(str(name), value) for name, value in objects.items()}
    return {name: table for name, table in tables.items() if table is not None}


def _table(name: str, value: Any) -> pd.DataFrame | None:
    if getattr(value, "ndim", 0) == 2 and not isinstance(value, pd.DataFrame):
        value = value.to_pandas() if hasattr(value, "to_pandas") else pd.DataFrame(value)
    if not isinstance(value, pd.DataFrame):
        return None
    is_counted = list(map(str, value.index)) == [str(i + 1) for i in range(len(value))]
    value = value.reset_index(drop=True) if is_counted else value
    return value.rename_axis(index=None).rename(columns={None: name})


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _series(values: Any, attrs: Any, index: Any) -> pd.DataFrame:
    names = attrs.get("dimnames", [None, None])[1]
    table = np.asarray(values).reshape(len(values), -1)
    if table.dtype.kind in "biuf":
        table = _floats(values).reshape(table.shape)
    if names is None:
        return pd.DataFrame(table, index, [None] if table.shape[1] == 1 else None)
    return pd.DataFrame(table, index, list(names))


def _zoo(values: Any, attrs: Any) -> pd.DataFrame:
    index = attrs["index"]
    if isinstance(index, np.ndarray) and "xts" in attrs["class"]:  # as its early versions save it
        index = _xts_index(index, attrs)
    if isinstance(index, np.ndarray) and "frequency" in attrs:
        return _regular(values, attrs, _floats(index), attrs["frequency"][0])
    return _series(values, attrs, index)


def _ts(values: Any, attrs: Any) -> pd.DataFrame:
    start, _, per_year = attrs["tsp"]
    return _regular(values, attrs, start + np.arange(len(values)) / per_year, per_year)


def _regular(values: Any, attrs: Any, times: np.ndarray, per_year: float) -> pd.DataFrame:
    """Date a series whose times are years and their fractions, or else count its periods."""
    has_years = 1500 <= times[0] < 2200
    if per_year <= 1:
        return _series(values, attrs, times.round(3))
    if has_years and 12 % per_year == 0:
        return _series(values, attrs, _months(times))
    steps = np.rint((times - times[0]) * per_year).astype(int)
    days = {52: 7, 53: 7, 365: 1, 366: 1}.get(round(per_year)) if has_years else None
    if days is None:
        frame = _series(values, attrs, steps)
        remark = "gives no dates here, so the periods are numbered from 0"
    else:
        year, fraction = divmod(times[0] + 1e-6, 1)
        first = np.datetime64(f"{year:.0f}-01-01") + np.timedelta64(
            days * round(fraction * per_year), "D"
        )
        dates = pd.DatetimeIndex(first + (days * steps).astype("m8[D]"))
        frame = _series(values, attrs, next_sundays(dates) if days == 7 else dates)
        unit = "weeks" if days == 7 else "days"
        remark = f"was read as consecutive {unit} from {frame.index[0]:%Y-%m-%d}"
    frame.attrs[REMARK] = f"R's frequency of {per_year:g} {remark}."
    return frame


def _months(years: Any, attrs: Any = None) -> pd.Index:
    months = np.floor(12 * (_floats(years) - 1970) + 0.06)  # 2004.083 is February
    return pd.DatetimeIndex(months.astype("M8[M]").astype("M8[s]"))


def _days(values: Any, attrs: Any) -> pd.Index:
    return pd.to_datetime(_floats(values), unit="D")


def _times(values: Any, attrs: Any) -> pd.DatetimeIndex:
    times = pd.to_datetime(_floats(values), unit="s", utc=True)
    return times.tz_convert(str(attrs.get("tzone", [""])[0]) or UNSAVED_ZONE)


def _xts_index(seconds: Any, attrs: Any) -> pd.Index:
    times = _times(seconds, attrs)
    has_clock = "POSIXt" in attrs.get("tclass", ["POSIXt"])
    return times if has_clock or times.tz is UNSAVED_ZONE else times.tz_localize(None)


_CLASSES = {
    "ts": _ts,
    "zoo": _zoo,
    "Date": _days,
    "POSIXct": _times,
    "yearmon": _months,
    "yearqtr": _months,
}
