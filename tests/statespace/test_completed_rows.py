"""append and extend fill the empty cells of rows that the sample has."""

import numpy as np
import pandas as pd
import pytest

from sparsedfm import SparseDFM
from tests.statespace.stock import close, small_panel
from tests.statespace.test_new_data import INDEXES


def ragged(data, stop=58):
    early = data.iloc[:stop].copy()
    early.iloc[-1, 2:] = early.iloc[-2, 4:] = np.nan
    return early


@pytest.mark.parametrize("kind", INDEXES)
def test_completed_rows_give_the_results_of_the_whole_panel(kind):
    data = small_panel(gaps=False).set_axis(INDEXES[kind])
    first = SparseDFM(ragged(data), 2).fit(method="two_step")
    whole, only_new = (
        first.apply(data),
        data.iloc[56:].mask(
            ragged(data).notna().iloc[56:].reindex(data.index[56:], fill_value=False)
        ),
    )
    for rows in (data.iloc[56:], only_new):
        pd.testing.assert_frame_equal(first.append(rows).nowcast(), whole.nowcast())
    by_row = first.append(data.iloc[56]).append(data.iloc[57])
    close(by_row.llf, first.apply(data.iloc[:58]).llf)
    close(first.extend(data.iloc[56:]).llf_obs, whole.llf_obs[56:])
    close(first.extend(data.iloc[56:57]).append(data.iloc[57:]).forecast(2), whole.forecast(2))
    assert np.isnan(first.model.endog[-1, 2:]).all()
    with pytest.raises(ValueError, match=r"of 's0' in .* revises"):
        first.append(data.iloc[57:] + 1)


def test_with_lags_weights_and_regressors():
    data = small_panel(gaps=False)
    exog = pd.DataFrame({"z": np.cos(np.arange(60))}, data.index)
    model = SparseDFM(ragged(data), 2, lags=1, exog=exog[:58])
    first = model.fit(alpha=0, robust=True, tolerance=1e-2)
    for given in (exog[56:], exog[58:]):
        close(first.append(data[56:], exog=given).llf, first.apply(data, exog=exog).llf)
    close(first.append(data[56:58]).llf, first.apply(data[:58], exog=exog[:58]).llf)
    with pytest.raises(ValueError, match="exog revises"):
        first.append(data[56:], exog=exog[56:] + 1)
