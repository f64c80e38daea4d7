"""A nowcast in words, tables and pictures, for the terminal and the report alike."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sparsedfm.data.transformation_codes import STEPS, is_growth
from sparsedfm.report.graphics.page import Factors, OnPage, Picture, Section, largest
from sparsedfm.report.summary.tables import ReportTable
from sparsedfm.time.dates import format_label
from sparsedfm.workflow.answer import Answer, Move
from sparsedfm.workflow.nowcast import Nowcast
from sparsedfm.workflow.quoting import ANNUAL, CHANGE, GROWTH, LEVEL
from sparsedfm.workflow.runs import Entry

_SERIES_SHOWN, _PERIODS_SHOWN = 8, 24
_MOST_ZEROS = 7  # beyond which numbers have an exponent
_PERIOD_NAMES = {
    "annual": "year",
    "half-yearly": "half-year",
    "quarterly": "quarter",
    "monthly": "month",
    "weekly": "week",
    "daily": "day",
    "hourly": "hour",
}


def explain(nowcast: Nowcast) -> tuple[list[Section], Move]:
    """Return the sections, and the move since the previous run or else from the newest data."""
    answer, previous = nowcast.answer, nowcast.previous
    since, drivers = answer.drivers()
    move = drivers if previous is None else answer.move_from(previous.data)
    sections = [
        _opening(answer),
        *([_news(answer, move, nowcast.run.history)] if previous else []),
        _drivers(answer, drivers, since),
        _factors(answer),
        answer.dataset.section(),
        _model(answer, kept=previous is not None),
    ]
    return sections, move


def _format(error: float, value: float, least: int = 0, finer: int = 0) -> str:
    """Return a format for numbers like `value` that shows two digits of `error`."""
    decimals = 1 - int(np.floor(np.log10(error or 1)))
    if abs(decimals) > _MOST_ZEROS:
        return f"z.{max(decimals + int(np.floor(np.log10(abs(value) or error))), 1) + finer}e"
    return f"z,.{max(decimals, least) + finer * (decimals >= 0)}f"


def _style(answer: Answer, measure: str | None = None, finer: int = 0) -> str:
    """Return a format that suits the first period's margin of error."""
    measure = measure or answer.quoter.measures[0]
    first = answer.table.xs(measure, level="measure").iloc[0]
    margin = (first["upper 95%"] - first["lower 95%"]) / 2
    return _format(margin / 2, first["estimate"], {GROWTH: 2, ANNUAL: 1}.get(measure, 0), finer)


def _said(answer: Answer, value: float, measure: str | None = None) -> str:
    measure = measure or answer.quoter.measures[0]
    sign, unit = "+" * (measure != LEVEL), "%" * (measure in (GROWTH, ANNUAL))
    return format(value, sign + _style(answer, measure)) + unit


def _unit(answer: Answer) -> str:
    return "percentage points" if answer.quoter.measures[0] == GROWTH else "the target's units"


def _axis_label(answer: Answer) -> str:
    return f"{answer.quoter.measures[0].capitalize()}: {answer.target}"  # a long name is cut short


def _opening(answer: Answer) -> Section:
    """State the answer, and show its fan chart and the later periods."""
    period, head = answer.headlines.index[0], answer.headlines.iloc[0]
    first, measures = answer.table["estimate"].xs(period).droplevel("kind"), answer.quoter.measures
    earlier = f"the previous {_PERIOD_NAMES.get(answer.frequency, 'period')}"
    phrases = {
        GROWTH: f"{{}} on {earlier}",
        ANNUAL: "{} at an annual rate",
        LEVEL: "{}" if measures[0] == LEVEL else "a level of {}",
        CHANGE: f"{{}} on {earlier}",
    }
    lead, *others = (phrases[m].format(_said(answer, first[m], m)) for m in measures)
    low, high = (_said(answer, head[f"{side} 95%"]) for side in ("lower", "upper"))
    history = answer.quoter.history()
    last = {measures[0]: history[-1], LEVEL: answer.published.iloc[-1]}
    latest = ", and ".join(
        phrases[m].format(_said(answer, x, m)) for m, x in last.items() if not np.isnan(x)
    )
    rows = []
    for (period_label, kind), own in answer.table.groupby(level=["period", "kind"], sort=False):
        cells = [period_label, kind]
        for measure, (value, lower, upper) in zip(measures, own.to_numpy()[:, :3], strict=True):
            style = _style(answer, measure)
            cells.append(f"{value:{style}} ({lower:{style}} to {upper:{style}})")
        rows.append(cells)
    notes = ["In brackets are 95% intervals, which take the model as known."]
    notes += ["target.csv has the later periods."] * (len(rows) > _PERIODS_SHOWN)
    heading = ["Period", "Kind", *map(str.capitalize, measures)]
    fan = (answer.periods, history, answer.headlines, _axis_label(answer))
    return Section(
        f"{answer.target} in {period}: {lead}",
        [
            f"The 95% interval runs from {low} to {high}. "
            + (f"The estimate means {', and '.join(others)}. " if others else "")
            + f"The last published figure, for {format_label(answer.published.index[-1])}, is "
            f"{latest}.",
            Picture("plot_fan", fan, "The published figures, and the estimates with their bands."),
            ReportTable("Nowcast and forecast", heading, rows[:_PERIODS_SHOWN], notes, (0, 1)),
        ],
    )


def _news(answer: Answer, move: Move, history: Sequence[Entry]) -> Section:
    """Say what changed since the run before, which is the last but one of `history`."""
    period, after = answer.headlines.index[0], answer.headlines["estimate"].iloc[0]
    earlier, style = history[-2], _style(answer, finer=1)
    before = earlier.estimates.get(period, [move.before])[0]
    totals = move.impacts.sum().rename({"releases": "new releases"})
    # A level, or a growth rate that is differenced again, builds on the last published figure.
    base = move.before - before
    extra = {"the figure that it builds on": base} if abs(base) > 1e-7 * abs(before) else {}
    if not (move.impacts.any(axis=None) or extra):
        line = f"Nothing has been released or revised since {earlier.files} that moves it."
        return Section("What moved it", [line])
    causes = ", ".join(f"{name} {x:+{style}}" for name, x in (dict(totals) | extra).items() if x)
    start = f"The estimate for {period} moved from {_said(answer, before)}"
    if period not in earlier.estimates:
        start = (
            f"The previous run has no estimate for {period}. Its data, with today's published "
            f"level, give {_said(answer, before)}. The estimate moved from that"
        )
    known = pd.Series(answer.quoter.history(), answer.published.index.map(format_label))
    lines = [
        f"{name} is now published at {_said(answer, known[name])}, against an estimate of "
        f"{_said(answer, estimate)}."
        for name, (estimate, *_) in earlier.estimates.items()
        if pd.notna(known.get(name))
    ][-2:]
    lines.append(
        f"{start} to {_said(answer, after)} since {earlier.files}. In {_unit(answer)}, the causes "
        f"are: {causes}."
    )
    steps = move.impacts.rename(columns={"releases": "", "revisions": ", revised"}).stack()
    steps = steps.set_axis([name + suffix for name, suffix in steps.index])
    ends = (
        ("Previous run" if period in earlier.estimates else "Previous data", before),
        ("This run", after),
    )
    extra = {name.capitalize(): size for name, size in extra.items()}
    runs = [entry for entry in history if period in entry.estimates]
    labels = [entry.files for entry in runs]
    if len(set(labels)) < len(labels):
        labels = [entry.date for entry in runs]
    estimates = np.array([entry.estimates[period] for entry in runs])
    path = (labels, estimates, _style(answer), _axis_label(answer))
    caption = f"The estimate for {period} in each run, with its 95% interval."
    return Section(
        "What moved it",
        [
            " ".join(lines),
            _waterfall(answer, ends, steps, extra, "From the previous run's estimate to this one."),
            _impacts(answer, move, "Releases and revisions"),
            *[Picture("plot_runs", path, caption)] * (len(runs) > 1),
        ],
    )


def _drivers(answer: Answer, move: Move, since: str) -> Section:
    """Say what the data after the period `since` have done to the estimate."""
    after = answer.headlines["estimate"].iloc[0]
    ends = (f"With data to {since}", move.before), ("With all the data", after)
    return Section(
        "What drives it",
        [
            f"With only the data up to {since}, the estimate would be "
            f"{_said(answer, move.before)}. Later data take it to {_said(answer, after)}.",
            _waterfall(answer, ends, move.impacts["releases"], {}, "Each series' part in that."),
            _impacts(answer, move, f"Data after {since}"),
        ],
    )


def _waterfall(
    answer: Answer,
    ends: Sequence[tuple[str, float]],
    sizes: pd.Series,
    extra: dict[str, float],
    caption: str,
) -> Picture:
    shown, rest = largest(sizes, _SERIES_SHOWN)
    steps = [*extra.items(), *shown.items()]
    if len(rest):
        steps.append((f"{len(rest):,} others", rest.sum()))
    arguments = ends, steps, _style(answer, finer=1), _axis_label(answer)
    return Picture("plot_move", arguments, caption)


def _impacts(answer: Answer, move: Move, title: str) -> ReportTable:
    """Tabulate the series that matter most, each with its newest value and what was expected."""
    impacts = move.impacts if move.impacts["revisions"].any() else move.impacts[["releases"]]
    shown, rest = largest(impacts.abs().sum(axis=1), _SERIES_SHOWN)
    style = _style(answer, finer=1)

    def sizes(values: pd.Series) -> list[str]:
        return [format(size, "+" + style) if size else "" for size in values]

    rows = [
        [name, *_release(answer, move, name), *sizes(impacts.loc[name])] for name in shown.index
    ]
    if len(rest):
        rows.append([f"{len(rest):,} others", "", "", "", *sizes(impacts.loc[rest.index].sum())])
    rows.append(["Total", "", "", "", *sizes(impacts.sum())])
    kinds = ["Impact"] if impacts.shape[1] == 1 else ["Impact of news", "Of revisions"]
    note = (
        f"Impacts are in {_unit(answer)}. They cover the surprises in all of a series' new values, "
        "so their sign may differ from the newest one's. Actual and Expected are as transformed, "
        "and Expected is from before any of the new values."
    )
    return ReportTable(title, ["Series", "Newest", "Actual", "Expected", *kinds], rows, [note])


def _release(answer: Answer, move: Move, name: str) -> list[str]:
    if name not in move.releases.index:
        return ["", "", ""]
    row, *values = move.releases.loc[name]
    code = answer.dataset.preparation.codes[name]
    (period,) = answer.dataset.own_periods(name, answer.panel.index[[int(row)]])
    if is_growth(code):
        percent = np.expm1(values) if code == "logdiff" else np.array(values)
        return [format_label(period), *(f"{value:+z.2%}" for value in percent)]
    spread = np.nanstd(answer.panel.values[:, answer.panel.names.index(name)])
    style = "+" * bool(STEPS[code][1]) + _format(float(spread) / 2, values[0])
    return [format_label(period), *(format(value, style) for value in values)]


def _factors(answer: Answer) -> Section:
    best = answer.results.best
    lead = (
        "A factor is a movement that several series share. These are the largest loadings, in "
        "standard deviations, of the model that predicts the target best."
    )
    if answer.panel.lower:
        lead += (
            " A lower-frequency series' loading counts for every row of its period, so it looks "
            "small."
        )
    return Section(
        "The factors",
        [
            lead,
            Factors(best.loadings),
            Picture(best.plot_factors, (), "The factors, with the series that load on them most."),
        ],
    )


def _model(answer: Answer, kept: bool) -> Section:
    count, panel = len(answer.results.members), answer.panel
    span = " to ".join(format_label(label) for label in panel.index[[0, -1]])
    models = (
        f"The average of {count} sparse factor models" if count > 1 else "A sparse factor model"
    )
    source = ", kept from an earlier run and not estimated again" if kept else ""
    members = answer.results.summary().tables[1]
    notes = ["Error is the mean absolute one-step error in the sample, relative to the median's."]
    return Section(
        "The model",
        [
            f"{models} of {len(panel.names):,} series from {span}{source}. To see whether it "
            "beats simple methods on these data, run sparsedfm backtest on the same files.",
            OnPage(ReportTable(members.title, members.heading, members.body, notes)),
        ],
    )
