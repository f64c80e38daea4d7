"""The average's predictions, simulations, news and files, against its members."""

import inspect
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm import AutoDFM, AutoDFMResults, SparseDFM, SparseDFMResults, load_model, save_model
from sparsedfm.data.panel import as_panel
from sparsedfm.fit.predictive import Component, Predictive
from sparsedfm.statespace.auto.recipes import Recipe
from sparsedfm.statespace.base.prediction import Prediction
from sparsedfm.statespace.files import read_model

SHARED = "nowcast get_nowcast forecast get_forecast simulate apply append news plot_forecast"


def weighted(results, read):
    return sum(w * read(member) for w, member in zip(results.weights, results.members, strict=True))


@pytest.fixture(scope="module")
def later(whole, vintage):
    """A vintage with new values, two revisions and a value withdrawn."""
    monthly = vintage[0].combine_first(whole[0].iloc[-4:-1])
    monthly.iloc[-3, 3] += 2
    monthly.iloc[-9, 0] -= 1
    monthly.iloc[-2, 5] = np.nan
    return monthly


@pytest.mark.parametrize("name", SHARED.split())
def test_the_signatures_are_those_of_one_model(name):
    ours, theirs = (inspect.signature(getattr(c, name)) for c in (AutoDFMResults, SparseDFMResults))
    assert list(ours.parameters.values()) == list(theirs.parameters.values())


def test_means_are_weighted_and_observed_cells_are_exact(average, vintage):
    assert_frame_equal(average.forecast(4), weighted(average, lambda m: m.forecast(4)))
    assert_frame_equal(average.nowcast(), weighted(average, lambda m: m.nowcast()))
    found, known = average.get_nowcast(), vintage[0]["f"]
    for column in ("mean", "mean_ci_lower", "mean_ci_upper"):
        assert_array_equal(found.summary_frame("f")[column][known.index], known)
    assert not found.se_mean["f"][known.index].any()


@pytest.mark.parametrize("alpha", [1e-9, 0.05, 0.5, 0.99])
@pytest.mark.parametrize("distance", [0.3, 200])
def test_intervals_are_the_quantiles_of_the_mixture(alpha, distance):
    rng, panel, dfs = np.random.default_rng(0), as_panel(np.eye(2, 6)), (None, 3, None, 9)
    centres, weights = distance * rng.normal(size=(4, 1, 6)), np.array([0.1, 0.4, 0.3, 0.2])
    scales = np.exp(1.5 * rng.normal(size=(4, 1, 6)))
    parts = [
        Component(centre, scale**2, df)
        for centre, scale, df in zip(centres, scales, dfs, strict=True)
    ]
    mixture = Prediction(panel, Predictive(parts, weights), pd.RangeIndex(1), "predicted", False)
    lower, upper = mixture.conf_int(alpha).reshape(2, 6)
    for j in range(6):
        shapes = (np.array([df or np.inf for df in dfs]), centres[:, 0, j], scales[:, 0, j])
        for found, tail in ((lower[j], stats.t.cdf), (upper[j], stats.t.sf)):
            excess = lambda x, f=tail, s=shapes: weights @ f(x, *s) - alpha / 2  # noqa: E731
            assert_allclose(found, optimize.brentq(excess, -1e6, 1e6), rtol=1e-8)
        means, variances = stats.t.stats(*shapes)
        variance = weights @ (variances + means**2) - (weights @ means) ** 2
        assert_allclose(mixture.var_pred_mean[0, j], variance)
    assert_allclose(mixture.t_test(upper)[1], alpha, rtol=1e-7)


def test_members_that_agree_give_their_own_intervals():
    own = Component(np.arange(6.0).reshape(2, 3), np.arange(6.0).reshape(2, 3), 4)
    assert_allclose(Predictive([own, own], np.array([0.3, 0.7])).bounds(0.1), own.bounds(0.1))


def test_simulations_fill_the_intervals_of_members_that_disagree(whole, use_members):
    quick, season = {"alpha": 0, "tolerance": 1e-3}, [{"period": 12, "harmonics": 1}]
    seasonal = Recipe({"k_factors": 1, "freq_seasonal": season}, quick | {"robust": True}, 3)
    use_members([Recipe({"k_factors": 1}, quick), seasonal])
    results = AutoDFM(whole[0].add(20 * np.cos(np.arange(96) * np.pi / 6), axis=0)).fit()
    paths = results.simulate(2, anchor="end", repetitions=20_000, rng=0)
    bounds = results.get_forecast(2).conf_int(0.2).iloc[-1]
    for name in ("a", "f"):
        drawn = paths[name].iloc[-1]
        outside = (drawn < bounds[f"lower {name}"]).mean(), (drawn > bounds[f"upper {name}"]).mean()
        assert_allclose(outside, 0.1, atol=4 * np.sqrt(0.09 / 20_000))


@pytest.mark.parametrize("repetitions", [None, 1, 5])
def test_simulations_are_seeded_and_labelled_as_one_models(average, repetitions):
    one, again, own = (
        r.simulate(4, repetitions=repetitions, rng=3) for r in (average, average, average.best)
    )
    assert_frame_equal(one, again)
    assert_frame_equal(one.isna(), own.isna())
    with pytest.raises(ValueError, match="each member has its own"):
        average.simulate(4, state_shocks=np.zeros(4))


def test_new_data_reach_every_member_in_phase(average, whole):
    data = {"endog": whole[0].iloc[17:].to_timestamp(), "endog_quarterly": whole[1].iloc[7:]}
    expected = weighted(average, lambda member: member.apply(**data).forecast(3))
    assert_frame_equal(average.apply(**data).forecast(3), expected)
    assert isinstance(expected.index, pd.PeriodIndex)
    data = whole[0].iloc[-3:], whole[1].iloc[-1:]
    expected = weighted(average, lambda member: member.append(*data).forecast(3))
    assert_frame_equal(average.append(*data).forecast(3), expected)
    expected = weighted(average, lambda member: member.append(*data, refit=True).forecast(3))
    assert_frame_equal(average.append(*data, refit=True).forecast(3), expected)


def test_arrays_give_arrays_and_one_warning_about_their_place(whole, use_members):
    use_members()
    results = AutoDFM(whole[0].to_numpy()).fit()
    assert results.get_forecast(2).conf_int().shape == (2, 12)
    assert results.simulate(2, repetitions=9, rng=0).shape == (2, 6, 9)
    with pytest.warns(ValueWarning, match="show when they start") as caught:
        results.apply(whole[0].to_numpy() + 1)
    assert len(caught) == 1


def test_one_model_takes_quarterly_series_in_either_argument(whole):
    monthly, gdp = whole
    annual = monthly["f"].groupby(monthly.index.asfreq("Y")).mean().rename("annual")
    lower = [annual.iloc[:-1], gdp.iloc[:-1]]
    model = SparseDFM(monthly.iloc[:-3], 1, endog_mixed=lower, aggregation={"gdp": "sum"})
    results, split = (
        model.fit(alpha=0, tolerance=1e-3),
        {"endog_quarterly": gdp, "endog_mixed": annual},
    )
    for method, rows in (("apply", monthly), ("append", monthly[-3:]), ("extend", monthly[-3:])):
        call = getattr(results, method)
        assert_frame_equal(
            call(rows, **split).nowcast(), call(rows, endog_mixed=[annual, gdp]).nowcast()
        )
    expected = results.news(monthly, endog_mixed=[annual, gdp]).impacts
    assert_frame_equal(results.news(monthly, **split).impacts, expected)
    with pytest.raises(ValueError, match="'gdp' twice"):
        results.apply(monthly, endog_quarterly=gdp, endog_mixed=[annual, gdp])
    with pytest.raises(ValueError, match=r"Missing: 'gdp'\. Unknown: 'z'"):
        results.apply(monthly, endog_quarterly=gdp.set_axis(["z"], axis=1), endog_mixed=annual)
    with pytest.raises(ValueError, match="endog_mixed= with 'annual'"):
        results.apply(monthly, endog_quarterly=gdp)


def test_news_adds_up_to_the_change_in_the_nowcast(average, vintage, later):
    updated, date = average.apply(later, endog_quarterly=vintage[1]), average.nowcast().index[-1]
    asked = {"impact_date": date, "impacted_variable": "gdp", "revisions_details_start": True}
    news = updated.news(average, **asked)
    change = (updated.nowcast() - average.nowcast()).loc[date, "gdp"]
    details, revisions = news.details_by_impact, news.revision_details_by_impact
    assert (len(details), len(revisions)) == (9, 3)
    assert_allclose(details["impact"].sum() + revisions["impact"].sum(), change, rtol=1e-9)
    assert_allclose(news.total_impacts.loc[date, "gdp"], change, rtol=1e-9)
    own = weighted(
        average, lambda m: m.news(later, endog_quarterly=vintage[1], **asked).details_by_impact
    )
    columns = ["observed", "forecast (prev)", "news", "impact"]
    assert_frame_equal(details[columns], own[columns])
    assert_frame_equal(
        average.news(later, endog_quarterly=vintage[1], **asked).impacts, news.impacts
    )
    assert_frame_equal(news.updated.nowcast(), updated.nowcast())
    assert "gdp" in news.summary().as_text()

    raw = updated.news(average, **asked, original_scale=False, return_raw=True)
    total = raw.gain[0, -1] @ raw.news + raw.revision_weights[0, -1] @ raw.revisions
    assert_allclose(total, (raw.post_impacted_forecasts - raw.prev_impacted_forecasts)[-1, 0])


def test_news_refuses_other_parameters(average, vintage, later):
    with pytest.raises(ValueError, match="from another model"):
        average.news(average.best)
    with pytest.raises(ValueError, match="results have different"):
        average.news(average.apply(later, endog_quarterly=vintage[1], refit=True))


def test_the_plots_show_the_average(average, vintage, later):
    figure = pytest.importorskip("matplotlib.figure")
    (ax,) = average.plot_forecast(5, alpha=0.2, fig=figure.Figure()).axes
    heights = ax.collections[-1].get_paths()[0].vertices[:, 1]
    for bound in average.get_forecast(5).conf_int(0.2).iloc[-1][["lower gdp", "upper gdp"]]:
        assert np.isclose(heights, bound).any()
    news = average.news(later, impacted_variable="gdp", endog_quarterly=vintage[1])
    bars = news.plot(fig=figure.Figure()).axes[0].patches
    assert_allclose(sum(bar.get_width() for bar in bars), news.total_impacts["gdp"].item())


def test_files_and_pickles_restore_the_average(average, vintage, later, tmp_path):
    save_model(average, path := tmp_path / "average.json")
    lower = {"endog_quarterly": vintage[1]}
    for same in (load_model(path, vintage[0], **lower), pickle.loads(pickle.dumps(average))):
        assert_frame_equal(same.get_nowcast().conf_int(), average.get_nowcast().conf_int())
        assert same.summary().as_text() == average.summary().as_text()
    loaded, applied = load_model(path, later, **lower), average.apply(later, **lower)
    assert_frame_equal(loaded.forecast(2), applied.forecast(2))
    assert_frame_equal(loaded.best.loadings, average.best.loadings)
    stored = path.read_text()
    assert sum(repr(value) in stored for value in vintage[0]["d"].tolist()) <= 1  # the median
    with pytest.raises(ValueError, match="use load_model in Python"):
        read_model(path)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda record: record.pop("average"), "lacks 'average'"),
        (lambda record: record.pop("members"), "lacks 'members'"),
        (lambda record: record["members"].pop(), "do not fit its 2 members"),
        (lambda record: record["members"].append(3), "is damaged"),
        (lambda record: record["members"][1].pop("mean"), "lacks 'mean'"),
        (lambda record: record["members"][2].update(is_pandas=False), "different data"),
        (lambda record: record["average"].update(weights=[1, 1, -1]), "are not shares"),
        (lambda record: record["average"].update(weights=[1, 1, "nan"]), "are not shares"),
        (lambda record: record["average"].update(errors=[[1]] * 4), "is damaged"),
        (lambda record: record["average"].update(targets=[7]), "not positions"),
        (lambda record: record["average"].update(failures=[1]), "list of sentences"),
        (lambda record: record.update(format_version=99), "newer sparsedfm"),
    ],
)
def test_a_damaged_file_is_refused(average, vintage, tmp_path, damage, words):
    save_model(average, path := tmp_path / "average.json")
    damage(record := json.loads(path.read_text()))
    path.write_text(json.dumps(record))
    with pytest.raises(ValueError, match=words):
        load_model(path, vintage[0], endog_quarterly=vintage[1])


@pytest.mark.parametrize(
    "read",
    [
        lambda results: results.fittedvalues,
        lambda results: results.resid,
        lambda results: results.predict(80, 99, dynamic=5),
        lambda results: results.predict(information_set="smoothed", signal_only=True),
        lambda results: results.disaggregate("gdp").to_frame(),
    ],
)
def test_output_within_the_sample_is_weighted(average, read):
    assert_frame_equal(read(average), weighted(average, read))


def test_errors_and_intervals_are_the_averages_own(average, vintage):
    errors = (vintage[0] - average.fittedvalues).fillna({"gdp": average.resid["gdp"]})
    assert_allclose([average.sse, average.nobs * average.mse], (errors**2).sum().sum())
    assert_allclose(average.mae, np.nanmean(errors.abs()))
    assert_frame_equal(
        average.get_prediction(94, 96).conf_int(), average.get_forecast(3).conf_int()
    )
    path = average.disaggregate("gdp")
    quarters = np.convolve(path, np.array([1, 2, 3, 2, 1]) / 3, "valid")[::-3]
    assert_allclose(quarters, average.nowcast()["gdp"].dropna()[::-1][: len(quarters)])


def test_extend_shows_the_last_rows_of_append(average, whole):
    data = whole[0].iloc[-2:], whole[1].iloc[-1:]
    extended, appended = average.extend(*data), average.append(*data)
    assert (extended.nobs, appended.nobs) == (2, 96)
    assert_frame_equal(extended.fittedvalues, appended.fittedvalues.iloc[-2:])
    assert_frame_equal(extended.get_forecast(3).conf_int(), appended.get_forecast(3).conf_int())
    assert "Average" in extended.summary().as_text()


def test_saved_results_can_drop_their_data(average, vintage, tmp_path):
    average.save(path := tmp_path / "average.pickle")
    loaded = AutoDFMResults.load(path)
    assert_frame_equal(loaded.resid, average.resid)
    loaded.save(path, remove_data=True)
    assert vintage[0].iloc[50, 0].tobytes() not in path.read_bytes()
    emptied = AutoDFMResults.load(path)
    assert emptied.summary().as_text() == average.summary().as_text()
    applied = emptied.apply(vintage[0], endog_quarterly=vintage[1])
    assert_frame_equal(applied.forecast(2), average.forecast(2))
    for call in (emptied.forecast, emptied.model.fit):
        with pytest.raises(ValueError, match="remove_data"):
            call()


def test_the_results_model_fits_their_data_as_the_first_would(whole):
    data, exog = whole[0][list("abc")], whole[0][["f"]]
    settings = {"target": "b", "seasonal_periods": [5]}
    results = AutoDFM(data[:-3], exog=exog[:-3], **settings).fit()
    model = pickle.loads(pickle.dumps(results)).append(data[-3:], exog=exog[-3:]).model
    assert (model.nobs, model.target, model.seasonal_periods) == (96, ["b"], [5])
    assert_frame_equal(model.fit().resid, AutoDFM(data, exog=exog, **settings).fit().resid)


def test_every_table_of_news_is_the_averages(average, whole, vintage, later):
    asked = {"start": vintage[0].index[-2], "periods": 4, "endog_quarterly": whole[1]}
    asked["revisions_details_start"] = -5
    news = average.news(later, **asked)
    assert (news.n_revisions_grouped, news.n_revisions_detailed) == (1, 2)
    parts = [member.news(later, **asked) for member in average.members]
    for name in ("total_impacts", "update_impacts", "revision_grouped_impacts"):
        own = sum(w * getattr(part, name) for w, part in zip(average.weights, parts, strict=True))
        assert_frame_equal(getattr(news, name), own)
    levels = ["impact date", "impacted variable"]
    for kind, prefix in (("news", ""), ("revisions", "revision_")):
        total = news.impacts[f"impact of {kind}"]
        for order in ("impact", "update"):
            details = getattr(news, f"{prefix}details_by_{order}")
            summed = details["impact"].groupby(levels).sum()
            assert_allclose(summed.reindex(total.index, fill_value=0), total, atol=1e-8)
    assert "AutoDFM" in news.summary(include_details_tables=True).as_text()
    assert_frame_equal(pickle.loads(pickle.dumps(news)).get_details(), news.get_details())
