"""The private names in pickles of earlier releases, and what each becomes today.

Inner records load as stand-ins that only keep their old state: a dict, or a list in the order of
the old fields. The objects that users hold are then built again from those, without their caches.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from sparsedfm.data.panel import Panel
from sparsedfm.estimation.options import USUAL_FLOOR
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.impacts import Impacts
from sparsedfm.fit.predictive import Component, Predictive
from sparsedfm.fit.sample.regressors import Regressors
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.fit.setup import Setup
from sparsedfm.fit.specification import Specification
from sparsedfm.model.parameters import Parameters
from sparsedfm.report.summary.tables import ReportSummary, ReportTable
from sparsedfm.statespace.base.prediction import Prediction
from sparsedfm.statespace.base.smoother_output import LazySmootherResults
from sparsedfm.statespace.news.tables import News
from sparsedfm.time.calendars import QUARTERLY

State = dict[str, Any]
_PARAMETERS = (
    "loadings transition factor_cov variances initial_mean initial_cov persistence coefficients"
)
_REGRESSORS = "exog_names by_name seasons constant first_time exog"


class _Old:
    def __setstate__(self, state: Any) -> None:
        self.state = state

    def named(self, names: str) -> State:
        return dict(zip(names.split(), self.state, strict=True))


def _rebuilt(build: Callable[[State], object], base: type = object) -> type:
    """Return a stand-in that turns into what `build` makes of its old state."""

    def become(old: Any, state: State) -> None:
        new = build(state)
        if isinstance(new, list):
            old[:] = new
        old.__class__, old.__dict__ = type(new), vars(new)

    return type("Rebuilt", (base,), {"__setstate__": become})


def _panel(old: Panel) -> Panel:
    """Every old panel passes here. It loaded as today's class, with its old values by position."""
    *same, k_quarterly = (getattr(old, field.name) for field in fields(old))
    return Panel(*same, (QUARTERLY,) * k_quarterly)  # type: ignore[call-arg]


def _fit(smoothed: _Old) -> Fit:
    old, given = smoothed.state["sample"].state, smoothed.state["parameters"].named(_PARAMETERS)
    panel, terms = _panel(old["panel"]), Regressors(**old["regressors"].named(_REGRESSORS))
    sample = Sample(panel, old["mean"], old["scale"], old["rows"], old["n_cells"], terms)
    k_factors, k_lagged = given["transition"].shape
    specification = Specification(
        k_factors=k_factors,
        factor_order=k_lagged // k_factors,
        standardize=True,  # this and the floor were not kept, and do not affect smoothing
        variance_floor=USUAL_FLOOR,
        initial_state="stationary" if given["initial_mean"] is None else "estimated",
        idiosyncratic_ar1=given["persistence"] is not None,
        k_quarterly=len(panel.lower),
    )
    return Fit(Setup(sample, specification), Parameters(**given))


def _prediction(old: State) -> Prediction:
    panel = old["_panel"] if isinstance(old["_panel"].lower, tuple) else _panel(old["_panel"])
    if "_parts" in old:
        components = [vars(part)["_distribution"].components[0] for part in old["_parts"]]
    else:
        components = [Component(old["_mean"], old["_variance"], *old.get("dist_args", ()))]
    distribution = Predictive(components, old.get("_weights", np.ones(1)))
    settings = old["_index"], old["information_set"], old["signal_only"]
    return Prediction(panel, distribution, *settings)


def _news(old: State) -> News:
    given = old["_impacts"].state
    before, after = _fit(given["_previous"]), _fit(given["_updated"])
    units = given["_origin"], given["_unit"]
    impacts = Impacts([before], [after], np.ones(1), given["_span"], given["details_start"], units)
    results = old["model"], old["updated"], old["previous"]
    return News(impacts, *results, old["_shown"], old["_tolerance"])


def _table(old: State) -> ReportTable:
    return ReportTable(
        old["title"], old["heading"], old["body"], old["notes"], old["label_columns"]
    )


_RECORDS = "Changes Impacts Observations Parameters Regressors Sample Smoothed StateHistory"
STAND_INS: State = {
    **dict.fromkeys(_RECORDS.split(), _Old),
    "News": _rebuilt(_news),
    "AveragedNews": News,
    "AveragedImpacts": Impacts,
    **dict.fromkeys(("Prediction", "MixturePrediction"), _rebuilt(_prediction)),
    "LazySmootherResults": _rebuilt(lambda old: LazySmootherResults(_fit(old["_smoothed"]))),
    # A summary's state is statsmodels' own: a list of tables, and text.
    "ReportSummary": ReportSummary,
    "ReportTable": _rebuilt(_table, list),
}
