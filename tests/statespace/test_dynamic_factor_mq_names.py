"""Names and arguments that programs written for DynamicFactorMQ use."""

import numpy as np
import pandas as pd
import pytest

from sparsedfm import SparseDFM, simulate_panel

PANEL = simulate_panel(60, 9, 2, k_quarterly=1, rng=0)


def test_coefficients_of_determination_are_squared_correlations():
    results = SparseDFM(PANEL.data, 2).fit()
    expected = results.factors.smoothed.apply(PANEL.data.corrwith) ** 2
    pd.testing.assert_frame_equal(results.coefficients_of_determination, expected)


def test_a_number_of_iterations_as_disp_shows_the_bar(capsys):
    model = SparseDFM(PANEL.data, 2)
    quiet = model.fit(alpha=0, disp=0)
    assert not capsys.readouterr().err
    np.testing.assert_array_equal(model.fit(alpha=0, disp=10).params, quiet.params)
    assert capsys.readouterr().err
    for wrong in (-1, 2.5, "yes"):
        with pytest.raises(ValueError, match="disp"):
            model.fit(disp=wrong)


def test_the_models_summary_gives_its_settings_and_its_mask():
    mask = pd.DataFrame(True, [*PANEL.data, *PANEL.quarterly], ["all", "<some>"])
    mask.loc["y2", "<some>"] = False
    model = SparseDFM(
        PANEL.data, endog_quarterly=PANEL.quarterly, loading_mask=mask, idiosyncratic_ar1=True
    )
    summary = model.summary()
    facts, marks = (table.body for table in summary.tables)
    assert {"Series": "9", "Factors": "2", "Errors": "AR(1)"}.items() <= dict(facts).items()
    assert marks[:2] == [["y1", "X", "X"], ["y2", "X", ""]]
    assert "Quarterly" in summary.as_text() and "<some>" not in summary.as_html()
    assert model.summary(truncate_endog_names=1).tables[1].body[0][0] == "y"
