"""The real panels of the tests and the benchmark, prepared without the package's own readers."""

import numpy as np
import pandas as pd
import xlrd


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


def uk_exports(folder):
    """Return the monthly changes, with the nine targets first."""
    levels = pd.read_csv(folder / "uk_exports.csv", index_col=0)
    levels.index = pd.to_datetime(levels.index).to_period("M")
    return levels.diff().iloc[1:]


def standard_panels(folder):
    """Return name -> (data, number of factors)."""
    inflation = pd.read_csv(folder / "uk_inflation.csv", index_col=0)
    inflation.index = pd.PeriodIndex(inflation.index.str.replace(" ", ""), freq="Q")
    return {
        "inflation": (inflation.diff().iloc[1:], 3),
        "exports": (uk_exports(folder), 4),
        "meters": (read_meters(folder / "smart_meters" / "train.csv"), 4),
        "fred": (read_fred(folder / "fred_md.csv", 1, "M"), 8),
    }


NYFED_VINTAGES = ("2016-10-28", "2016-11-17", "2016-12-16", "2016-12-23")


def _workbook(path):
    sheet = xlrd.open_workbook(path).sheet_by_index(0)
    rows = [sheet.row_values(row) for row in range(sheet.nrows)]
    return pd.DataFrame(rows[1:], columns=rows[0])


def nyfed(folder, vintage):
    """Return the monthly series, the quarterly series and their blocks."""
    spec = _workbook(folder / "nyfed" / "spec.xls").query("Model == 1").set_index("SeriesID")
    raw = _workbook(folder / "nyfed" / f"{vintage}.xls")
    dates = pd.DatetimeIndex(pd.to_datetime(raw["Date"], unit="D", origin="1899-12-30"))
    levels = raw[spec.index].apply(pd.to_numeric, errors="coerce").set_axis(dates.to_period("M"))
    frames = []
    for frequency, months in (("m", 1), ("q", 3)):
        codes = spec.loc[spec["Frequency"] == frequency, "Transformation"]
        now = levels[codes.index]
        before = now.shift(months)
        options = {
            "lin": now,
            "chg": now - before,
            "pch": 100 * (now / before - 1),
            "pca": 100 * ((now / before) ** (12 / months) - 1),
        }
        frame = pd.DataFrame({name: options[code][name] for name, code in codes.items()})
        frames.append(frame.loc["2000-01":"2016-12"])
    monthly, quarterly = frames[0], frames[1][frames[1].index.month % 3 == 0]
    blocks = spec.filter(like="Block").astype(bool).rename(columns=lambda c: c.split("-")[1])
    return monthly, quarterly.set_axis(quarterly.index.asfreq("Q")), blocks.rename_axis(None)


def fred_gdp(folder):
    """Return GDP growth for the quarters of the fred panel that were known at its end."""
    return read_fred(folder / "fred_qd_earlier.csv", 2, "Q").loc[:"2019Q2", ["GDPC1"]]


def split_quarterly(frame, quarterly):
    low = frame.loc[frame.index.month % 3 == 0, quarterly]
    return frame.drop(columns=quarterly), low.set_axis(low.index.asfreq("Q"))


HOPP_QUARTERLY = ["gdpc1", "ulcnfb", "a261rx1q020sbea"]


def hopp_frame(folder):
    """Return the growth rates of Hopp's benchmark, in percent."""
    frame = pd.read_csv(folder / "hopp" / "panel.csv", index_col=0, parse_dates=True)
    return 100 * frame.to_period("M")


def hopp(folder):
    """Return the monthly and the quarterly series of Hopp's benchmark."""
    return split_quarterly(hopp_frame(folder), HOPP_QUARTERLY)


def fred_2026(folder):
    """Return FRED-MD of August 2026 by its own codes, and the growth of GDP."""
    series = pd.read_csv(folder / "fred_md_2026" / "series.csv", index_col=0)
    levels = pd.read_csv(folder / "fred_md_2026" / "panel.csv", index_col=0)
    levels.index = pd.PeriodIndex(levels.index, freq="M")
    monthly, quarterly = split_quarterly(levels, series.index[series.frequency == "Q"].tolist())
    columns = {x: _fred_transform(monthly[x], int(series.fred_md_tcode[x])) for x in monthly}
    return pd.DataFrame(columns).iloc[2:], np.log(quarterly).diff().iloc[1:]
