"""The bases of the model and the results, through which other packages reach their records."""

from typing import Any, TypeVar

from sparsedfm.data.mixed_frequency import aggregation_like
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.setup import Setup
from sparsedfm.fit.specification import CHECKS
from sparsedfm.statespace.base import compat

# The arguments of the constructor that are not data. Each is also an attribute of the model.
SETTINGS = (*CHECKS, "transform", "trend", "freq_seasonal", "loading_mask", "independent_blocks")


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


def clone_arguments(model: SetupModel, changes: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords given to `clone`, with the aggregation that their series have here."""
    sample = model._setup.sample
    if sample.regressors.exog_names and "exog" not in changes:
        raise ValueError(
            "The model has regressors. Pass exog= for the new data, or exog=None to drop them."
        )
    if (mixed := changes.get("endog_mixed")) is None:
        return changes
    return {"aggregation": aggregation_like(sample.panel, mixed)} | changes


def fit_of(results: FitResults) -> Fit:
    """Return the record of results, which may be in their wrapper."""
    return results._fit
