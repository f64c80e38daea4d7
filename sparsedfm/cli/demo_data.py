"""The panel of ``sparsedfm demo``, from data that statsmodels ships."""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

DESCRIPTION = (
    "US quarterly data from statsmodels: growth in percent at an annual rate for quantities, and "
    "the change in percentage points for rates."
)
_GROWTH_RATES = {
    "realgdp": "Real GDP",
    "realcons": "Consumption",
    "realinv": "Investment",
    "realgovt": "Federal spending",
    "realdpi": "Disposable income",
    "m1": "Money (M1)",
    "pop": "Population",
}
_CHANGES = {"unemp": "Unemployment rate", "tbilrate": "Treasury bill rate", "infl": "Inflation"}


def macro_panel() -> pd.DataFrame:
    """Return ten stationary series."""
    levels = macrodata.load_pandas().data
    levels.index = pd.PeriodIndex.from_fields(
        year=levels["year"].astype(int), quarter=levels["quarter"].astype(int), freq="Q"
    )
    growth = 400 * np.log(levels[list(_GROWTH_RATES)]).diff()
    # The first quarter's inflation is a placeholder, so the first change is dropped too.
    panel = growth.join(levels[list(_CHANGES)].diff()).iloc[2:]
    return panel.rename(columns=_GROWTH_RATES | _CHANGES)
