"""Scenarios and totals of an average of models."""

import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_allclose


def test_the_members_scenarios_are_mixed(average):
    given, weights = {"a": [6.0, 7.0]}, np.linspace(-1, 2, 7)
    found = average.get_forecast(5, given=given)
    parts = [member.forecast(5, given=given) for member in average.members]
    assert_allclose(found.predicted_mean, np.tensordot(average.weights, parts, 1))
    assert_allclose(found.conf_int()[["lower a", "upper a"]][:2], [[6, 6], [7, 7]])
    row = (found.row_labels.month % 3 == 0).argmax()
    assert_allclose(np.diag(found.cov(row)), found.var_pred_mean.iloc[row])
    variance = found.combine(weights).var_pred_mean["total"].iloc[row]
    assert_allclose(variance, weights @ found.cov(row) @ weights)


def test_the_plot_has_the_scenario_and_the_usual_forecast(average):
    given = {"a": [6.0, 7.0]}
    for results in (average, average.best):
        figure = results.plot_forecast(5, ["a", "b", "gdp"], given=given, fig=Figure())
        a, b, _ = ({x.get_label(): x.get_ydata() for x in ax.lines} for ax in figure.axes)
        assert_allclose(a["Assumed"], given["a"])
        assert_allclose(b["Scenario"], results.forecast(5, given=given)["b"])
        assert_allclose(b["Forecast"], results.forecast(5)["b"])
