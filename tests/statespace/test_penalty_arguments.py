"""groups and alpha_transition, from the arguments of fit to the results."""

import pickle

import numpy as np
import pandas as pd
import pytest

from sparsedfm import SparseDFM
from tests.statespace.stock import close, small_panel

KINDS = ["even", "odd"] * 3


def test_every_form_of_groups_gives_the_same_fit(data):
    by_name, repeated = pd.Series(KINDS, data.columns), data.set_axis(KINDS, axis=1)
    fits = [
        SparseDFM(panel, 2).fit(penalty="group", groups=groups, alpha=2.0)
        for panel, groups in [
            (data, KINDS),
            (data, by_name.iloc[[0, 2, 4, 1, 3, 5]]),
            (data, by_name.to_dict()),
            (data.to_numpy(), pd.Series(KINDS)),
            (repeated, repeated.columns),
            (repeated, {"odd": 1, "even": 2}),
        ]
    ]
    assert (fits[0].loadings != 0).sum().tolist() == [3, 3]
    for fit in fits[1:]:
        close(fit.loadings, fits[0].loadings)


def test_both_survive_pickles_refits_and_at_alpha():
    data = small_panel(200)
    first = SparseDFM(data, 2).fit(penalty="group", groups=KINDS, alpha_transition=60, alpha=2.0)
    loaded = pickle.loads(pickle.dumps(first))
    for results in (first, loaded.at_alpha(3.0), loaded.apply(data, refit=True)):
        assert results.mle_settings.groups == [0, 1] * 3
        assert results.params[["L1.f1->f2", "L1.f2->f1"]].tolist() == [0, 0]
        assert results.df_model == np.count_nonzero(results.loadings) + 2 + 3 + 6 + 6 - 2
    summary = first.summary()
    dynamics = next(table for table in summary.tables if table.title == "Factor dynamics")
    assert [dynamics.body[0][2], dynamics.body[1][1]] == ["", ""]
    assert "group lasso" in " ".join(str(summary).split())
    other = first.apply(data, refit=True, fit_kwargs={"penalty": "lasso"})
    assert other.mle_settings.groups is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"penalty": "group"}, "needs groups"),
        ({"groups": KINDS}, "Add penalty='group'"),
        ({"penalty": "group", "groups": KINDS[1:]}, "5 labels for 6"),
        ({"penalty": "group", "groups": [np.nan, *KINDS[1:]]}, "no label for 's0'"),
        ({"penalty": "group", "groups": {"s0": 1}}, "no label for 's1'"),
        ({"penalty": "group", "groups": "aabbcc"}, "must be a list"),
        ({"alpha_transition": -1}, "at least 0"),
        ({"alpha_transition": 1, "method": "pca"}, "no effect"),
    ],
)
def test_bad_arguments(data, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SparseDFM(data, 2).fit(**arguments)
