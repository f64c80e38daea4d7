"""The real panels of the tests and the benchmark, prepared without the package's own readers."""

import numpy as np
import pandas as pd


def _fred_transform(series, code):
    if code in (4, 5, 6):
        series = np.log(series)
    if code == 7:
        series = series / series.shift() - 1
    for _ in range({1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, 7: 1}[code]):
        series = series.diff()
    return series


def read_fred(path, metadata_rows, freq):
    """Apply the file's own codes, which stand in its last row of metadata."""
    raw = pd.read_csv(path, index_col=0).dropna(how="all")
    codes, levels = raw.iloc[metadata_rows - 1], raw.iloc[metadata_rows:]
    levels.index = pd.to_datetime(levels.index).to_period(freq)
    columns = {name: _fred_transform(levels[name], int(codes[name])) for name in levels}
    return pd.DataFrame(columns).iloc[2:]


def read_meters(path):
    names = pd.read_csv(path, header=None, nrows=1).iloc[0]
    return pd.read_csv(path).set_axis(names.tolist(), axis=1)


def standard_panels(folder):
    """Return name -> (data, number of factors)."""
    inflation = pd.read_csv(folder / "uk_inflation.csv", index_col=0)
    inflation.index = pd.PeriodIndex(inflation.index.str.replace(" ", ""), freq="Q")
    exports = pd.read_csv(folder / "uk_exports.csv", index_col=0)
    exports.index = pd.to_datetime(exports.index).to_period("M")
    return {
        "inflation": (inflation.diff().iloc[1:], 3),
        "exports": (exports.diff().iloc[1:], 4),
        "meters": (read_meters(folder / "smart_meters" / "train.csv"), 4),
        "fred": (read_fred(folder / "fred_md.csv", 1, "M"), 8),
    }
