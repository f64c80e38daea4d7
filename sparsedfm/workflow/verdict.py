"""A backtest of prepared files with their own ragged edge, in words, a table and a picture."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm.data.panel import Panel
from sparsedfm.evaluation.backtest_results import MODEL, BacktestResults
from sparsedfm.fit.sample.labels import locate_row
from sparsedfm.report.graphics.page import Picture, Section
from sparsedfm.report.summary.tables import ReportTable
from sparsedfm.statespace.auto.model import AutoDFM, data_panel
from sparsedfm.time.dates import format_label
from sparsedfm.workflow.backtest import backtest
from sparsedfm.workflow.dataset import Dataset
from sparsedfm.workflow.preparation import MEANINGS
from sparsedfm.workflow.refusals import InputError

BENCHMARKS = {"ar1": "AR(1)", "robust_ar": "Robust AR(4)", "mean": "Mean"}
_METHODS = {MODEL: "Factor model"} | BENCHMARKS
_SIGNIFICANT = 0.05
_REFITS = 5
_USUAL_ORIGINS, _LEAST_PERIODS = 120, 12  # the default takes whichever spans more rows
_LEAST_TRAINING = 12  # rows


@dataclass(frozen=True)
class Verdict:
    """How the model did on the target, or on all series if there is none."""

    tested: BacktestResults
    dataset: Dataset
    panel: Panel
    target: str | None
    first: int  # the row of the first origin
    horizons: dict[int, int]  # from the model's rows to the target's periods

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The backtest's summary against AR(1), for the horizons that have errors."""
        table = self.tested.summary("ar1", series=self.target)
        if not (table := table[table["count"] > 0]).index.isin([MODEL], "model").any():
            raise ValueError("No estimate could be scored. Give an earlier --start, or more data.")
        return table

    @cached_property
    def _units(self) -> tuple[float, str]:
        """The multiple in which the target's errors are shown, and what they then measure."""
        code = self.dataset.preparation.codes.get(self.target or "", "level")
        if code in ("logdiff", "pct_change"):
            return 100, "percentage points of growth on the previous period"
        if "log" in code or "pct" in code:
            return 100, f"per cent, as the {MEANINGS[code]}"
        return 1, "its own units" if code == "level" else f"its {MEANINGS[code]}"

    def forecasts(self) -> pd.DataFrame:
        """Return each scored estimate with its outcome, as transformed."""
        names = self.panel.names if self.target is None else [self.target]
        estimates, errors = (
            table[names].rename_axis(columns="series").stack()
            for table in (self.tested.forecasts, self.tested.errors)
        )
        return pd.DataFrame({"estimate": estimates, "actual": estimates + errors}).dropna()

    def _name(self, horizon: int) -> str:
        return f"{k} ahead" if (k := self.horizons[horizon]) else "Nowcast"

    def sections(self) -> list[Section]:
        method = (
            f"From {format_label(self.panel.index[self.first])} on, each estimate used only the "
            "data up to its date, and each series was as late as it is at the end of the files. "
            f"The models were fitted up to {_REFITS} times along the way. The data are today's, "
            "with their revisions, and the transformations were chosen on all of them, so real "
            "time may have been harder."
        )
        return [self._outcome(), Section("How it was tested", [method]), self.dataset.section()]

    def _outcome(self) -> Section:
        first = self.scores.xs(MODEL, level="model").index[0]
        errors = self.scores.xs(first)["relative_mae"].drop(MODEL)
        rival = errors.idxmin() if len(errors) else "ar1"
        against = self.tested.summary(rival, series=self.target).loc[first, MODEL]
        ratio, pvalue = against["relative_mae"], against["dm_pvalue"]
        is_clear = pvalue < _SIGNIFICANT and (against["dm_statistic"] < 0) == (ratio < 1)
        outcome = "beats" if ratio < 1 else "loses to"
        heading = f"The model {outcome} the best simple method"
        level = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.{2 if pvalue > 0.06 else 3}f}"
        chance = (
            "There are too few to tell whether that is chance."
            if np.isnan(pvalue)
            else f"That {'is unlikely to' if is_clear else 'could'} be chance ({level})."
        )
        what = "one-step forecasts" if self.horizons[first] else "nowcasts"
        lead = (
            f"Over {against['count']:,.0f} {what} of {self.target or 'all the series'}, its mean "
            f"absolute error was {abs(1 - ratio):.0%} {'below' if ratio < 1 else 'above'} that of "
            f"the best benchmark ({_METHODS[rival]}). {chance} Its 95% intervals covered "
            f"{against['coverage']:.0%} of the outcomes."
        )
        heading += "" if is_clear else ", but not clearly"
        return Section(heading, [lead, self._table(), self._picture(first, rival)])

    def _table(self) -> ReportTable:
        scale, unit = self._units
        rows = []
        for (horizon, method), row in self.scores.iterrows():
            sizes = [f"{scale * row[key]:#.3g}".rstrip(".") for key in ("mae", "rmse")]
            won = [f"{row['series_won']:.0f} of {row['series']:.0f}" if method != "ar1" else ""]
            pvalue = "" if np.isnan(row["dm_pvalue"]) else f"{row['dm_pvalue']:.2f}"
            rows.append(
                [
                    self._name(horizon),
                    _METHODS[method],
                    f"{row['count']:,.0f}",
                    *(won if self.target is None else sizes),
                    f"{row['relative_mae']:.2f}",
                    pvalue,
                    f"{row['coverage']:.0%}",
                ]
            )
        own = ["Series won"] if self.target is None else ["MAE", "RMSE"]
        notes = [
            "Relative MAE is the mean absolute error over AR(1)'s, so below 1 is better, and the "
            "p-value tests that gap. Covered is the share of outcomes within the 95% interval. "
            "Later horizons start later, so compare methods within a horizon."
        ]
        notes += [f"The errors of {self.target} are in {unit}."] * (self.target is not None)
        heading = ["Horizon", "Method", "Count", *own, "Relative MAE", "p-value", "Covered"]
        return ReportTable("Errors out of sample", heading, rows, notes, (0, 1))

    def _picture(self, horizon: int, rival: str) -> Picture:
        if self.target is None:
            return Picture(self.tested.plot, (horizon,), "Each series' error, relative to AR(1)'s.")
        scored = self.forecasts().xs((horizon, self.target), level=["horizon", "series"])
        ours, theirs = scored.xs(MODEL), scored["estimate"].unstack("model").get(rival)
        columns = {"Outcome": ours["actual"], _METHODS[MODEL]: ours["estimate"]}
        table = self._units[0] * pd.DataFrame(columns).assign(**{_METHODS[rival]: theirs})
        ends = self.panel.index[self.panel.index.get_indexer(table.index) + horizon]
        table.index = self.dataset.own_periods(self.target, ends)
        label = f"In {self._units[1]}: {self.target}"
        return Picture(
            "plot_record", (table, label), f"{self._name(horizon)}, against the outcome."
        )


def judge(dataset: Dataset, target: str | None, start: str | None, horizon: int) -> Verdict:
    """Replay the past from `start`, up to `horizon` of the target's periods ahead."""
    model = AutoDFM(**dataset.arguments, target=target)
    panel = data_panel(model)
    scored = np.flatnonzero([target in (None, name) for name in panel.names])
    delays, spacing = _publication_delays(panel), panel.spacings[scored].min()
    horizons = {round(k * spacing): k for k in range(not delays[scored].any(), horizon + 1)}
    if not horizons:
        raise InputError(
            "The series to score are known up to the last row, so there is no nowcast to "
            "test. Use --horizon 1 or more."
        )
    first = _first_origin(panel, scored, start, max(horizons))
    origins = len(panel.index) - first
    every = -(-origins // _REFITS)
    tested = backtest(
        model, -origins, list(horizons), delays=delays, refit_every=every, benchmarks=[*BENCHMARKS]
    )
    return Verdict(tested, dataset, panel, target, first, horizons)


def _publication_delays(panel: Panel) -> Positions:
    """Return the fewest rows by which each series must be late to give the ragged edge.

    A lower-frequency series is never known in the last row of its period.
    """
    seen, nobs = ~np.isnan(panel.values), len(panel.index)
    waiting = panel.due(0, nobs) & ~np.logical_or.accumulate(seen[::-1], axis=0)[::-1]
    late = np.where(waiting.any(axis=0), nobs - waiting.argmax(axis=0), 0)
    return np.asarray(np.maximum(late, panel.spacings > 1))


def _first_origin(panel: Panel, scored: Positions, start: str | None, reach: int) -> int:
    rows = np.flatnonzero(~np.isnan(panel.values[:, scored]).all(axis=1))
    if start is None:
        usual = max(_USUAL_ORIGINS, _LEAST_PERIODS * panel.spacings[scored].min())
        first = int(rows[-1] - min(usual, (rows[-1] - rows[0]) // 4))
    else:
        first = _row_of(panel, start)
    low, high = int(rows[0]) + _LEAST_TRAINING, int(rows[-1]) - reach
    if low > high or (start is None and not low <= first <= high):
        raise InputError("The sample is too short to test. Give more data, or lower --horizon.")
    if not low <= first <= high:
        span = " to ".join(format_label(panel.index[row]) for row in (low, high))
        raise InputError(
            f"--start {start} is not a date with enough to fit before it and to score after it. "
            f"Give a date from {span}."
        )
    return first


def _row_of(panel: Panel, label: str) -> int:
    """Return the first row of a date or of an undated row's number, or -1 if there is none."""
    if isinstance(panel.index, pd.RangeIndex) and label.isdigit():
        return int(panel.index.searchsorted(int(label)))
    try:
        return locate_row(panel, label, "start")
    except (KeyError, ValueError):
        return -1
