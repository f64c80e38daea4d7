"""The bases of the model and the results, through which other packages reach their records."""

from typing import TypeVar

from sparsedfm.fit.fit import Fit
from sparsedfm.fit.setup import Setup
from sparsedfm.statespace.base import compat

# The arguments of the constructor that are not data. Each is also an attribute of the model.
SETTINGS = (
    "k_factors",
    "factor_order",
    "k_global",
    "lags",
    "idiosyncratic_ar1",
    "freq_seasonal",
    "loading_mask",
    "independent_blocks",
    "standardize",
    "initial_state",
    "variance_floor",
)


class SetupModel(compat.LazyMLEModel):
    """A statsmodels model that holds a `Setup`."""

    def __init__(self, setup: Setup) -> None:
        self._setup, sample = setup, setup.sample
        self.k_params = len(setup.layout.names)
        super().__init__(sample.panel, setup.structure.k_states, SETTINGS)
        if names := sample.regressors.exog_names:
            self.data.xnames = list(names)
        if (exog := sample.regressors.exog) is not None:
            self.exog = exog[sample.n_presample :][: sample.nobs]
        if sample.rows is None:
            self.endog = self.data.endog = self.data.orig_endog = None


class FitResults(compat.LazyMLEResults):
    """statsmodels results that hold a `Fit`."""

    def __init__(self, model: SetupModel, fit: Fit) -> None:
        self._fit = fit
        super().__init__(model, fit.params, fit.provenance.fixed)


Model = TypeVar("Model", bound=SetupModel)


def model_of(setup: Setup, kind: type[Model]) -> Model:
    """Return a model of data that are already checked and scaled."""
    model = kind.__new__(kind)
    SetupModel.__init__(model, setup)
    return model


def setup_of(model: SetupModel) -> Setup:
    return model._setup


def fit_of(results: FitResults) -> Fit:
    """Return the record of results, which may be in their wrapper."""
    return results._fit
