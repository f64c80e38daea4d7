from types import SimpleNamespace

import numpy as np
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.estimation import observations
from sparsedfm.estimation.records import FitOptions
from sparsedfm.statespace.notes import fit_notes, looks_integrated


def notes_of(data, root=0.5, k_floored=0):
    estimate = SimpleNamespace(
        converged=True,
        path=(),
        on_floor=np.arange(data.shape[1]) < k_floored,
        parameters=SimpleNamespace(coefficients=None, transition=np.array([[root]])),
    )
    return [note for note, _ in fit_notes(SparseDFM(data, 1)._sample, estimate, FitOptions())]


def random_walks(nobs, k_factors=1, seed=0):
    return simulate_panel(nobs, 12, k_factors, transition=0.0, rng=seed).data.cumsum()


@pytest.mark.parametrize(
    ("nobs", "root", "warns"),
    [
        (50, 0.9, False),
        (100, 0.934, True),
        (200, 0.934, False),
        (200, 0.95, True),
        (900, 0.98, True),
    ],
)
def test_a_longer_panel_needs_a_root_nearer_to_one(nobs, root, warns):
    assert any("trending" in note for note in notes_of(random_walks(nobs), root)) == warns


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.EstimationWarning")
@pytest.mark.parametrize("nobs", [100, 200, 400])
@pytest.mark.parametrize("k_factors", [1, 2])
def test_random_walks_are_noticed(nobs, k_factors):
    for seed in range(5):
        with pytest.warns(SpecificationWarning, match="trending levels"):
            SparseDFM(random_walks(nobs, k_factors, seed), k_factors).fit(alpha=0, maxiter=25)


def test_the_variance_ratio_is_the_same_in_chunks(monkeypatch):
    data = simulate_panel(80, 60, 30, transition=0.95, missing=0.1, rng=0).data
    centred = data - data.mean()
    ratio = (centred.cumsum() ** 2).sum() / (centred**2).sum() / data.count() ** 2
    assert 0 < (ratio > 0.02).mean() < 1
    monkeypatch.setattr(observations, "_CHUNK_CELLS", 7 * 60)
    flags = looks_integrated(SparseDFM(data, 1)._sample.observations)
    assert flags.tolist() == (ratio > 0.02).tolist()


@pytest.mark.parametrize(("k_floored", "words"), [(1, "follows it "), (2, "follows them ")])
def test_the_floor_warning_agrees_in_number(k_floored, words):
    (note,) = notes_of(simulate_panel(50, 6, rng=0).data, k_floored=k_floored)
    assert words in note


@pytest.mark.parametrize("alpha", [0, "auto"])
def test_a_tolerance_of_zero_is_not_called_a_failure(alpha):
    model = SparseDFM(simulate_panel(50, 6, rng=0).data, 2)
    with pytest.warns(ConvergenceWarning, match="ran all maxiter=5 iterations") as caught:
        model.fit(alpha=alpha, tolerance=0, maxiter=5)
    assert not any("Raise maxiter" in str(warning.message) for warning in caught)
