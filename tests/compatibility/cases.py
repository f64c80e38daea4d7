"""The calls that are made both on a release and on today's code, and what is read from them.

Figures that the first release had wrong are not read: df_model and the information criteria, the
standard errors of AR(1) errors' parameters, and the Diebold–Mariano test.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import sparsedfm
from sparsedfm import SparseDFM, backtest, select_k_factors, simulate_panel

FOLDER = Path(__file__).parents[1] / "fixtures" / "release"
FITTED, LATER, EVERY = slice(0, 48), slice(48, 51), slice(0, 51)  # exog runs three months further
MONTHLY = ["y1", "y2", "y3", "y4", "y5", "y6"]
MASK = pd.DataFrame(
    {"real": [True] * 4 + [False] * 2, "nominal": [False] * 2 + [True] * 4}, MONTHLY
)
SETTINGS = {
    "white": {"factor_order": 2},
    "ar1": {"idiosyncratic_ar1": True},
    "quarterly": {},
    "quarterly_ar1": {"idiosyncratic_ar1": True},
    "seasonal": {"freq_seasonal": [{"period": 12, "harmonics": 1}]},
    "first_state": {"initial_state": "estimated"},
    "masked": {"loading_mask": MASK},
    "default": {"k_factors": "auto"},
    "lags": {"lags": [1, 3]},
    "robust": {},
    "halflife": {},
    "mixed": {},
    "blocks": {"loading_mask": MASK, "independent_blocks": True},
}
FIT_SETTINGS = {"robust": {"robust": True}, "halflife": {"halflife": 24}}


def table():
    frame = pd.read_csv(FOLDER / "data.csv", index_col=0)
    return frame.set_axis(pd.PeriodIndex(frame.index, freq="M"))


def regressors(case, start, stop):
    return {"exog": table()[["price"]][start:stop]} if case == "seasonal" else {}


def data(case, rows):
    """Return the data arguments of the constructor, `apply`, `extend` and `load_model`."""
    frame = table()[rows]
    given = {"endog": frame[MONTHLY], **regressors(case, rows.start, rows.stop)}
    if case.startswith(("quarterly", "mixed")):
        argument = "endog_mixed" if case == "mixed" else "endog_quarterly"
        given[argument] = frame[["gdp"]].dropna().to_timestamp().to_period("Q")
    return given


def model_of(case):
    return SparseDFM(**data(case, FITTED), **{"k_factors": 2} | SETTINGS[case])


def fit(case, model=None, **settings):
    return (model or model_of(case)).fit(**FIT_SETTINGS.get(case, {}), **settings)


def news_of(case, results):
    """Return the news of three more months and one revision."""
    given = data(case, EVERY)
    given["endog"] = given["endog"].copy()
    given["endog"].iloc[46] += 0.5
    return results.apply(**given).news(
        results,
        start="2004-03",
        end="2004-03",
        comparison_type="previous",
        revisions_details_start=True,
    )


def read_estimates(results):
    """Read what outlives `remove_data`."""
    errors = results.bse
    if errors.index.str.startswith("L1.eps").any():
        errors = errors[~errors.index.str.startswith(("L1.eps", "sigma2"))]
    return {"llf": results.llf, "params": results.params, "bse": errors, "alpha": results.alpha}


def read_prediction(prediction):
    return {
        "mean": prediction.predicted_mean,
        "se": prediction.se_mean,
        "interval": prediction.conf_int(alpha=0.1),
        "frame": prediction.summary_frame("y2"),
    }


def read_results(case, results, stop=FITTED.stop):
    future = regressors(case, stop, stop + 3)
    return read_estimates(results) | {
        "loadings": results.loadings,
        "nowcast": results.nowcast().tail(6),
        "factors": results.factors.smoothed,
        "simulated": results.simulate(3, anchor="end", rng=0, **future),
        **read_prediction(results.get_forecast(3, **future)),
    }


def read_model(model):
    return {"start": model.start_params, "llf": model.loglike(model.start_params)}


def read_news(news):
    names = ["total_impacts", "update_impacts", "revision_impacts", "news", "revisions"]
    names += ["weights", "revision_weights", "impacts"]
    return {name: getattr(news, name) for name in names} | {
        "details": news.details_by_impact["impact"].to_numpy(),
        "raw": news.news_results.update_impacts,
    }


def read_smoother(output):
    names = ["llf_obs", "filtered_state", "smoothed_state", "forecasts_error"]
    return {name: getattr(output, name) for name in names}


def read_scores(scores):
    return {"scores": scores.drop(columns=["dm_statistic", "dm_pvalue"])}


def read_backtest(test):
    tables = {name: getattr(test, name) for name in ("forecasts", "se", "errors")}
    return tables | read_scores(test.summary())


def read_bootstrap(draws):
    return {
        "loadings": draws.loadings,
        "frequency": draws.selection_frequency,
        "interval": draws.conf_int(0.5),
    }


def read_selection(selection):
    return {"k_factors": selection.k_factors, "table": selection.table}


def read_simulated(panel):
    names = ["data", "complete", "factors", "loadings", "transition", "factor_cov", "variances"]
    return {name: getattr(panel, name) for name in [*names, "error_ar1", "quarterly"]}


def read_stability(results):
    test = results.test_loading_stability()
    dates = list(test.select_dtypes(exclude=["number", "bool"]))  # compared as labels
    return {"test": test.set_index(dates, append=True), "drift": results.loadings_over_time()[::12]}


def read_panel(levels):
    changes = sparsedfm.transform(levels, "diff")
    return {
        "levels": levels,
        "changes": changes,
        "restored": sparsedfm.to_levels(changes[MONTHLY], levels[MONTHLY], "diff"),
        "ragged": sparsedfm.ragged_edge(levels[MONTHLY], [0, 1, 2, 0, 1, 2]).tail(4),
    }


def vintages():
    with TemporaryDirectory() as folder:
        table()[MONTHLY][40:48].to_csv(Path(folder) / "2004-01-15.csv")
        (table()[MONTHLY][40:49] + 0.5).to_csv(Path(folder) / "2004-02-15.csv")
        return sparsedfm.read_vintages(folder)


def read_vintages(releases):
    return {
        "days": releases.dates.day_of_year.to_numpy(),
        "first": releases.as_of("2004-01"),
        "changes": releases.transform("diff").as_of("2004-02"),
    }


# For each other kind of object: how it is made, and how it is read.
OTHERS = {
    "backtest": (
        lambda: backtest(model_of("white"), 43, [1, 2], refit_every=3, fit_kwargs={"alpha": 0}),
        read_backtest,
    ),
    "bootstrap": (lambda: model_of("white").fit(alpha=0).bootstrap(4, rng=0), read_bootstrap),
    "selection": (lambda: select_k_factors(table()[MONTHLY][FITTED]), read_selection),
    "simulated": (
        lambda: simulate_panel(
            12, 5, density=0.7, correlation=0.3, error_ar1=0.2, k_quarterly=1, missing=0.1, rng=0
        ),
        read_simulated,
    ),
    "stability": (lambda: fit("white", criterion="panel_bic"), read_stability),
    "panel": (lambda: sparsedfm.read_panel(FOLDER / "data.csv", columns=MONTHLY), read_panel),
    "vintages": (vintages, read_vintages),
}


def plain(readings):
    """Return numbers and labels as lists, which do not depend on the version of pandas."""
    return {
        name: {
            "values": np.asarray(value, dtype=float).tolist(),
            "labels": [[_text(label) for label in axis] for axis in getattr(value, "axes", [])],
        }
        for name, value in readings.items()
    }


def _text(label):
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
