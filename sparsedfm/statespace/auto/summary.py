"""The summary of an average: what was fitted, and how the members did."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from sparsedfm._support.checks import list_names
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.sample.units import Units
from sparsedfm.report.summary.overview import exclusion_notes
from sparsedfm.report.summary.tables import ReportSummary, ReportTable
from sparsedfm.statespace.auto.ensemble import Ensemble
from sparsedfm.time.dates import format_label

_MOST_NAMES = 100
_HEADING = ["Member", "Weight", "Factors", "Own lags", "Cycles", "Robust", "Loadings", "Error"]


def build_summary(fits: Sequence[Fit], ensemble: Ensemble, title: str) -> ReportSummary:
    """Tabulate the sample and the members, and repeat every failure and warning once."""
    tables = [_overview(fits, ensemble, title), members_table(fits, ensemble)]
    lines = [f"Left out: {failure}" for failure in ensemble.failures]
    if any(fit.setup.structure.own or fit.sample.link for fit in fits) and ensemble.reasons:
        lines += _series_lines(fits, ensemble)
    for note in dict.fromkeys(note for fit in fits for note in fit.notes):
        whose = [str(i) for i, fit in enumerate(fits) if note in fit.notes]
        subject = "" if len(whose) == len(fits) else f" (member{'s' * (len(whose) > 1)} {{}})"
        lines.append(f"Warning{subject.format(', '.join(whose))}: {note}")
    return ReportSummary(tables, lines)


def _overview(fits: Sequence[Fit], ensemble: Ensemble, title: str) -> ReportTable:
    panel = fits[0].sample.panel
    rows = [
        ["First period", format_label(panel.index[0]), "Series", f"{len(panel.names):,}"],
        ["Last period", format_label(panel.index[-1]), "Members", str(len(fits))],
        ["Periods", f"{len(panel.index):,}", "Left out", str(len(ensemble.failures))],
    ]
    return ReportTable(title, None, rows, list(_what_was_fitted(fits, ensemble)), (0, 2))


def _what_was_fitted(fits: Sequence[Fit], ensemble: Ensemble) -> Iterator[str]:
    sample, panel = fits[0].sample, fits[0].sample.panel
    yield (
        f"Nowcasts and forecasts are the weighted average of {len(fits)} sparse factor models. "
        "The intervals allow for their disagreement."
        if len(fits) > 1
        else "Nowcasts and forecasts are those of one sparse factor model."
    )
    if targets := [panel.names[j] for j in ensemble.targets]:
        yield f"The loadings of {list_names(targets)} were not penalised."
    for frequency in dict.fromkeys(panel.lower):
        alike = [panel.names[j] for j, f in enumerate(panel.lower, panel.k_base) if f == frequency]
        yield f"{frequency.description}: {list_names(alike)}."
    if fits[0].specification.volatility:
        yield (
            "Every member has a common volatility, which widens the intervals in turbulent times, "
            "and a target whose mean drifts. Periods far more turbulent than usual are excluded."
        )
    if chosen := list(map(str, ensemble.selective)):
        yield f"Members {', '.join(chosen)} read only the series that best follow the target."
    if sample.regressors.exog_names:
        yield f"Every member has the regressors {list_names(sample.regressors.exog_names)}."
    yield from exclusion_notes(fits[0])
    yield from ensemble.choices
    if fits[0].provenance.estimate is None:
        yield "The parameters and the errors below are from the data that were fitted, not these."


def members_table(fits: Sequence[Fit], ensemble: Ensemble) -> ReportTable:
    rows = [
        [
            str(i),
            f"{weight:.1%}",
            str(fit.specification.k_factors),
            _as_ranges(fit.specification.lags),
            ", ".join(f"{period:g}" for period, _ in fit.sample.regressors.seasons) or "none",
            "yes" if fit.options.robust else "no",
            f"{np.count_nonzero(fit.parameters.loadings):,} of {fit.parameters.loadings.size:,}",
            f"{ensemble.errors[i]:.3f}",
        ]
        for i, (fit, weight) in enumerate(zip(fits, ensemble.weights, strict=True))
    ]
    rows.append(["Average", *[""] * (len(_HEADING) - 2), f"{ensemble.errors[-1]:.3f}"])
    names = [fits[0].sample.panel.names[j] for j in ensemble.targets]
    notes = [
        "Own lags are a series' past values, and cycles are seasonal patterns of so many rows, "
        "which evolve in a member with a trend. A robust member gives outliers less weight. "
        "Loadings counts those that are not zero.",
        f"Error is the mean absolute error of predicting {list_names(names) or 'each series'} one "
        "row ahead, where 1 is that of always predicting the median. It is measured on the data "
        "that were fitted, which flatters large models; backtest measures it on later data. "
        f"Member {ensemble.best} has the least of those that read every series, and is "
        "results.best.",
    ]
    return ReportTable("Members", _HEADING, rows, notes)


def _series_lines(fits: Sequence[Fit], ensemble: Ensemble) -> list[str]:
    """Give one line to all the series that were treated alike, for the same reasons."""
    alike: dict[tuple[str, str], list[str]] = {}
    for j, (name, seen) in enumerate(
        zip(fits[0].sample.panel.names, ensemble.reasons, strict=True)
    ):
        each = [_form(fit.sample.units, j) for fit in fits]
        forms = "; ".join(each) if len(set(each)) > 1 else f"{each[0]}, in every member"
        alike.setdefault((seen, forms), []).append(name)
    lines = [
        f"{list_names(names, _MOST_NAMES)}: {seen}. Forms: {forms}."
        for (seen, forms), names in alike.items()
    ]
    return [
        "Below is what was seen in each series, and then its form in each member in turn.",
        *lines,
    ]


def _form(units: Units, j: int) -> str:
    code = units.codes[j] if units.codes and units.codes[j] != "level" else "as given"
    return f"{code} with a {units.trends[j]}" if units.trends and units.trends[j] else code


def _as_ranges(lags: Sequence[int]) -> str:
    """Write lags as "1-4, 12"."""
    runs = [[lag for _, lag in run] for _, run in groupby(enumerate(lags), lambda p: p[1] - p[0])]
    return ", ".join(f"{r[0]}-{r[-1]}" if len(r) > 1 else str(r[0]) for r in runs) or "none"
