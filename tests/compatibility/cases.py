"""The calls that are made both on the release and on today's code, and what is read from them.

Figures that the release had wrong are not read: df_model and the information criteria, the
standard errors of AR(1) errors' parameters, and the Diebold–Mariano test. Nor is a sparse fit
repeated, because a better search may find other zeros.
"""

from pathlib import Path

import numpy as np
import pandas as pd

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
}


def table():
    frame = pd.read_csv(FOLDER / "data.csv", index_col=0)
    return frame.set_axis(pd.PeriodIndex(frame.index, freq="M"))


def regressors(case, start, stop):
    return {"exog": table()[["price"]][start:stop]} if case == "seasonal" else {}


def data(case, rows):
    """Return the data arguments of the constructor, `apply`, `extend` and `load_model`."""
    frame = table()[rows]
    given = {"endog": frame[MONTHLY], **regressors(case, rows.start, rows.stop)}
    if case.startswith("quarterly"):
        given["endog_quarterly"] = frame[["gdp"]].dropna().to_timestamp().to_period("Q")
    return given


def model_of(case):
    return SparseDFM(k_factors=2, **data(case, FITTED), **SETTINGS[case])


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
