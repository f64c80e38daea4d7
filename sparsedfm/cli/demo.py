"""``sparsedfm demo``: two runs of ``nowcast`` on a simulated economy."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sparsedfm.cli import nowcasting, output
from sparsedfm.cli.running import Console
from sparsedfm.workflow import nowcast
from sparsedfm.workflow.dataset import prepare

_PREFACE = (
    "These data are simulated. Industry, spending, jobs and prices move 20 monthly series and "
    "quarterly GDP. The model is not told of these four forces. It is fitted in November 2024, "
    "and then given December's releases."
)
# By force: the mean and standard deviation of each series' monthly growth in per cent; its delay.
_SERIES = {
    "industry": {
        "Industrial output": (0.2, 0.7, 1),
        "Factory orders": (0.3, 1.8, 2),
        "Exports": (0.4, 1.6, 2),
        "Freight": (0.2, 1.2, 1),
        "Power use": (0.2, 0.9, 0),
    },
    "spending": {
        "Retail sales": (0.3, 0.8, 1),
        "Car sales": (0.3, 2.0, 1),
        "Card spending": (0.4, 1.0, 0),
        "Restaurant sales": (0.3, 1.1, 1),
        "Hotel stays": (0.3, 1.4, 2),
    },
    "jobs": {
        "Employment": (0.1, 0.2, 1),
        "Hours worked": (0.1, 0.4, 1),
        "Job adverts": (0.4, 2.0, 0),
        "Temporary staff": (0.3, 1.0, 1),
        "New hires": (0.3, 1.5, 2),
    },
    "prices": {
        "Consumer prices": (0.2, 0.25, 1),
        "Producer prices": (0.2, 0.5, 1),
        "Import prices": (0.2, 0.9, 2),
        "Food prices": (0.2, 0.4, 1),
        "Fuel prices": (0.4, 2.0, 0),
    },
}
_IN_GDP = (0.16, 0.16, 0.1, -0.08)  # each force's part in its monthly growth, in per cent
_MONTHS = pd.period_range("2000-01", "2024-12", freq="M", name="date")
_VINTAGES = ("november.csv", "december.csv")
FILES = (*nowcasting.FILES, *_VINTAGES)


def simulated_vintages() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the levels as they are known in November and in December, which revises some."""
    rng, n = np.random.default_rng(0), len(_MONTHS)
    forces = lfilter([0.8], [1, -0.6], rng.normal(size=(len(_SERIES), n)))
    growth, delays = {}, {}
    for force, members in zip(forces, _SERIES.values(), strict=True):
        for name, (mean, size, delays[name]) in members.items():
            growth[name] = mean + size * (0.8 * force + 0.6 * rng.normal(size=n))
    growth["GDP"], delays["GDP"] = 0.2 + _IN_GDP @ forces + 0.1 * rng.normal(size=n), 1
    levels = 100 * np.exp(pd.DataFrame(growth, _MONTHS).cumsum() / 100)
    levels["GDP"] = levels["GDP"].rolling(3).mean().where(_MONTHS.month % 3 == 0)
    age = np.arange(n)[::-1, None] - pd.Series(delays).to_numpy()
    first_estimates = 1 + 0.002 * rng.normal(size=levels.shape[1]) * (age == 1)
    first_estimates[:, 1::2] = 1
    november = (levels * first_estimates).mask(age < 1).iloc[:-1]
    return november.round(2), levels.mask(age < 0).round(2)


def run(console: Console) -> None:
    november, december = vintages = simulated_vintages()
    first = nowcast.first(prepare(_VINTAGES[0], [november], "GDP"), "GDP", 2, "2024-11-15")
    later = prepare(_VINTAGES[1], [december], "GDP", saved=first.run.preparation)
    second = nowcast.following(first.run, first.answer.results, later, 2, "2024-12-15")
    data = dict(zip(_VINTAGES, map(output.as_csv, vintages), strict=True))
    nowcasting.deliver(console, second, _PREFACE, data)
