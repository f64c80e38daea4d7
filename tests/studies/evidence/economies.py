"""Nowcasts of five economies' GDP growth, on one late vintage with usual publication delays."""

import numpy as np
import pandas as pd

from sparsedfm import ragged_edge

ECONOMIES = ("belgium", "canada", "france", "germany", "italy")
FIRST_YEARS = {2008: "2008–09", 2010: "2010–19", 2020: "2020–21", 2022: "2022 on"}
CRISES = ("2008–09", "2020–21")
MONTHS_AFTER = {"mid-quarter": -1, "a month after": 1}  # the quarter's last month
QUARTERS_A_FIT = 8
FEWEST_MONTHS = 20
ALPHA = 0.1


def read_economy(folder, name):
    """Return the monthly series and then GDP in its quarters' last months, and their delays."""
    path = folder / "economies" / name
    frame = pd.read_csv(path / "monthly.csv", index_col=0)
    frame.index = pd.PeriodIndex(frame.index, freq="M")
    gdp = pd.read_csv(path / "gdp.csv", index_col=0).gdp
    gdp.index = pd.PeriodIndex(gdp.index, freq="Q").asfreq("M")
    delays = pd.read_csv(path / "delays.csv", index_col=0).months
    return frame.assign(gdp=gdp), delays


def _known(frame, delays, month, today):
    """Return what is out by `today`, through the target's month, but never the target itself."""
    known = ragged_edge(frame.reindex(pd.period_range(frame.index[0], today)), delays.to_dict())
    known = known.reindex(pd.period_range(frame.index[0], max(month, today)))
    known.loc[month, "gdp"] = np.nan
    return known


def nowcasts(contestant, frame, delays):
    """Return two nowcasts of each quarter from 2008, with their intervals and the AR(1)'s."""
    rows = []
    for count, (month, actual) in enumerate(frame.gdp.dropna().loc["2008":].items()):
        vintages = {
            moment: _known(frame, delays, month, month + later)
            for moment, later in MONTHS_AFTER.items()
        }
        if count % QUARTERS_A_FIT == 0:
            sample = vintages["mid-quarter"]
            series = [n for n in sample if n == "gdp" or sample[n].count() >= FEWEST_MONTHS]
            fitted = contestant(sample[series], ["gdp"], target="gdp")
            growth = sample.gdp.dropna().to_numpy()
            ar1 = np.polynomial.Polynomial.fit(growth[:-1], growth[1:], 1)
        for moment, known in vintages.items():
            latest = known.gdp.last_valid_index()
            benchmark = known.gdp[latest]
            for _ in range((month - latest).n // 3):
                benchmark = ar1(benchmark)
            found = fitted.nowcast_interval(known[series], month, "gdp", ALPHA)
            rows.append([month.year, moment, actual, benchmark, *found])
    columns = ["year", "moment", "actual", "ar1", "nowcast", "lower", "upper"]
    return pd.DataFrame(rows, columns=columns)


def scores(by_economy):
    """Return geometric means of the economies' RMSE over AR(1)'s, and the pooled intervals."""
    table = pd.concat(by_economy, names=["economy", None]).reset_index("economy")
    table = table.reset_index(drop=True)
    era = pd.cut(table.year, [*FIRST_YEARS, np.inf], right=False, labels=[*FIRST_YEARS.values()])
    squares = table[["nowcast", "ar1"]].sub(table.actual, axis=0) ** 2
    means = squares.groupby([era, table.moment, table.economy], observed=True).mean()
    logs = np.log(means.nowcast / means.ar1).groupby(level=[0, 1], observed=True).mean()
    found = {", ".join(labels): np.exp(value / 2) for labels, value in logs.items()}

    miss = (table.actual - table.actual.clip(table.lower, table.upper)).abs()
    interval_score = table.upper - table.lower + 2 / ALPHA * miss
    for label, rows in {"calm years": ~era.isin(CRISES), "crises": era.isin(CRISES)}.items():
        found[f"90% intervals cover, {label}"] = (miss[rows] == 0).mean()
        found[f"Interval score, {label}"] = interval_score[rows].mean()
    return found


def gdp(contestant, folder):
    return scores({name: nowcasts(contestant, *read_economy(folder, name)) for name in ECONOMIES})
