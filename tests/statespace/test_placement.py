"""The first state and the harmonics' phase belong to periods, however new data are labelled."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm import SparseDFM, load_model, save_model, simulate_panel
from tests.statespace.stock import close

pytestmark = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")

DATA = simulate_panel(120, 6, 2, missing=0.05, rng=0).data
DATED = DATA.set_axis(pd.period_range("2001-01", periods=120, freq="M"))
SEASONS = [{"period": 7, "harmonics": 1}]
FORMS = {
    "labelled": lambda x: x,
    "array": pd.DataFrame.to_numpy,
    "reset": lambda x: x.reset_index(drop=True),
    "polars": lambda x: pl.DataFrame(x.to_dict("list")),
}


@pytest.fixture(scope="module", params=[None, SEASONS], ids=["plain", "seasonal"])
def fits(request):
    """A fit with an estimated first state, and its other parameters with a stationary one."""
    model = SparseDFM(DATED[10:90], 2, initial_state="estimated", freq_seasonal=request.param)
    results = model.fit(alpha=0, tolerance=1e-4)
    plain = SparseDFM(DATED[10:90], 2, freq_seasonal=request.param)
    return results, plain.smooth(results.params[plain.param_names])


@pytest.fixture
def reloaded(tmp_path):
    def through_a_file(results, data):
        save_model(results, tmp_path / "model.json")
        return load_model(tmp_path / "model.json", data)

    return through_a_file


def seasonal(data):
    model = SparseDFM(data, 2, freq_seasonal=SEASONS)
    return model.smooth(model.start_params)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_the_first_state_is_for_the_same_start_only(fits, form):
    results, stationary = fits
    close(results.apply(form(DATED[10:])).llf, results.append(DATED[90:]).llf)
    for window in (DATED, DATED[:40], DATED[11:], DATED[80:]):
        close(results.apply(form(window)).llf, stationary.apply(window).llf)


def test_files_pickles_and_news_of_another_window(fits, reloaded):
    results, stationary = fits
    later, wanted = results.apply(DATED[50:]), stationary.apply(DATED[50:]).llf
    close(reloaded(results, DATED[50:]).llf, wanted)
    close(reloaded(later, DATED[50:].to_numpy()).llf, wanted)
    close(pickle.loads(pickle.dumps(later)).llf, wanted)
    close(reloaded(results, DATED[10:].to_numpy()).llf, results.append(DATED[90:]).llf)
    close(*(r.apply(DATED[50:-1]).news(DATED[50:]).total_impacts for r in fits))


def test_after_extend_the_first_state_stays_with_the_hidden_rows(fits, reloaded):
    results, stationary = fits
    extended, wanted = results.extend(DATED[90:]), stationary.apply(DATED[90:]).llf
    close(extended.apply(DATED[10:]).llf, results.append(DATED[90:]).llf)
    close(extended.apply(DATED[90:].to_numpy()).llf, wanted)
    close(reloaded(extended, DATED[90:]).llf, wanted)


def test_a_refit_estimates_its_own_first_state(fits):
    results, stationary = fits
    refit = results.apply(DATED[50:], refit=True)
    # A refit may turn the factors, so compare their part in the series.
    first = [r.common_component.iloc[0] for r in (refit, stationary.apply(DATED[50:]))]
    assert abs(first[0] - first[1]).max() < 0.5
    close(refit.apply(DATED[50:].to_numpy()).llf, refit.llf)


def test_an_explosive_var_starts_other_windows_diffuse():
    model = SparseDFM(DATA, 1, initial_state="estimated")
    params = pd.Series(model.start_params, model.param_names)
    params["L1.f1->f1"] = 1.01
    later = model.smooth(params).apply(DATA[50:])
    assert later.params["initial.cov.f1.f1"] == 1e6
    assert np.isfinite(later.llf)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_revised_windows_keep_the_phase_when_applied_again(form):
    results, revised = seasonal(DATA[:90]), DATA.copy()
    revised.iloc[::4] += 0.1
    for carried in (results, results.extend(DATA[90:]), results.apply(form(DATA[33:]))):
        close(carried.apply(form(revised[45:])).llf, results.apply(revised[45:]).llf)


def test_a_file_from_extend_recognises_the_whole_array(reloaded):
    results = seasonal(DATA[:90].to_numpy())
    close(reloaded(results.extend(DATA[90:]), DATA.to_numpy()).llf, results.append(DATA[90:]).llf)


@pytest.mark.parametrize("form", ["array", "polars"])
@pytest.mark.parametrize("data", [DATA, DATA.round()], ids=["continuous", "whole"])
def test_an_unknown_phase_is_not_silent(form, data):
    results = seasonal(data[:90])
    with pytest.warns(ValueWarning, match="out of phase"):
        later = results.apply(FORMS[form](data[90:]))
    assert "out of phase" in " ".join(str(later.summary()).split())
