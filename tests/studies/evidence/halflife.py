"""Whether a half-life would improve AutoDFM's members in the contests."""

from dataclasses import replace
from functools import partial
from unittest.mock import patch

from sparsedfm.statespace.auto.recipes import recipes
from tests.studies.evidence.contestants import CONTESTANTS
from tests.studies.evidence.tables import CONTESTS, print_scores

SHARES = {"No half-life": None, "Half the sample": 1 / 2, "A fifth of it": 1 / 5}


def discounted(share, panel, *choices):
    option = {"halflife": share and share * len(panel.index)}
    return [replace(recipe, fit=recipe.fit | option) for recipe in recipes(panel, *choices)]


def print_halflives(folder):
    for title, contest in CONTESTS.items():
        scores = {}
        for name, share in SHARES.items():
            with patch("sparsedfm.statespace.auto.model.recipes", partial(discounted, share)):
                scores[name] = contest(CONTESTANTS["`AutoDFM`"], folder)
        print_scores(title, scores)
