"""A small panel with a quarterly target, and members that do not depend on the real rule."""

import numpy as np
import pytest

from sparsedfm import AutoDFM, simulate_panel
from sparsedfm.statespace.auto import model
from sparsedfm.statespace.auto.recipes import Recipe

QUICK = {"alpha": 0, "tolerance": 1e-3}
SEASON = [{"period": 12, "harmonics": 1}]
MEMBERS = [
    Recipe({"k_factors": 1}, QUICK, 1),
    Recipe({"k_factors": 2, "lags": 2}, QUICK | {"robust": True}, 2),
    Recipe({"k_factors": 1, "lags": [1, 3], "freq_seasonal": SEASON}, QUICK | {"robust": 8}, 5),
]


@pytest.fixture
def use_members(monkeypatch):
    """Replace the rule, by default with `MEMBERS`."""
    return lambda members=MEMBERS: monkeypatch.setattr(model, "recipes", lambda *_: members)


@pytest.fixture(scope="session")
def whole():
    panel = simulate_panel(96, 7, 1, error_ar1=0.4, k_quarterly=1, rng=0)
    monthly = panel.data.set_axis(list("abcdef"), axis=1) * np.arange(1, 7) + 3
    return monthly, panel.quarterly.set_axis(["gdp"], axis=1)


@pytest.fixture(scope="session")
def vintage(whole):
    monthly = whole[0].iloc[:-2].copy()
    monthly.iloc[-1, :3] = monthly.iloc[:9, 4] = np.nan
    return monthly, whole[1].iloc[:-1]


@pytest.fixture(scope="session")
def average(vintage):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(model, "recipes", lambda *_: MEMBERS)
        return AutoDFM(vintage[0], endog_quarterly=vintage[1], target="gdp").fit()
