"""Run each contest and print its table."""

from functools import partial

import pandas as pd

from tests.studies.evidence import economies, energy, gdp, monthly
from tests.studies.evidence.contestants import CONTESTANTS
from tests.tables import print_table

CONTESTS = {
    "FRED-MD, 2000 to 2019": partial(
        monthly.fred_md, first="2000-01", last="2019-09", step=2, refit_every=24
    ),
    "FRED-MD, 2021 to 2026": partial(
        monthly.fred_md, first="2021-07", last="2026-04", step=1, refit_every=12
    ),
    "UK exports": monthly.exports,
    "GDP in real time": gdp.real_time,
    "Hopp's benchmark": gdp.hopp,
    "Transformers": energy.transformers,
    "Smart meters": energy.meters,
}
TOO_SLOW = {("Hopp's benchmark", "Plain `SparseDFM`")}


def _cell(value):
    return value if isinstance(value, str) else "" if pd.isna(value) else f"{value:.3f}"


def print_scores(title, scores):
    table = pd.DataFrame(scores.values(), list(scores)).T
    print_table([title, *table], table.map(_cell).itertuples())


def print_economies(folder):
    scores = {name: economies.gdp(contestant, folder) for name, contestant in CONTESTANTS.items()}
    print_scores("GDP of five economies", scores)


def print_contests(folder):
    for title, contest in CONTESTS.items():
        scores = {
            name: contest(contestant, folder)
            for name, contestant in CONTESTANTS.items()
            if (title, name) not in TOO_SLOW
        }
        if contest is gdp.real_time:
            scores |= gdp.published_nowcasts(folder)
        print_scores(title, scores)
