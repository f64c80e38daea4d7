"""An AutoDFM as a backtest refits it."""

from dataclasses import dataclass
from typing import Any

from sparsedfm.evaluation.forecasts import Forecast
from sparsedfm.evaluation.vintages import Fitted, Forecaster, Vintage
from sparsedfm.statespace.auto.model import AutoDFM, plain_model, target_names
from sparsedfm.statespace.model.model import SparseDFM
from sparsedfm.workflow.factor_forecaster import FactorForecaster, as_forecast, prediction_from


@dataclass(frozen=True, slots=True)
class AutoForecaster:
    """What the user told an AutoDFM. Each refit chooses its members from its own sample."""

    inputs: FactorForecaster  # turns a vintage into a model's data
    targets: list[str]
    seasonal_periods: Any

    def dense(self) -> Forecaster:
        raise ValueError(
            "The benchmark 'dense' is a SparseDFM without its penalty, and an AutoDFM has no such "
            "form. Leave it out; 'robust_ar' shows what the factors add."
        )

    def __call__(self, sample: Vintage) -> Fitted:
        exog = self.inputs.estimable_exog(sample)
        panel = self.inputs.panel(sample)
        target = [name for name in self.targets if name in panel.names] or None
        model = AutoDFM(
            panel, target=target, exog=exog(sample), seasonal_periods=self.seasonal_periods
        )
        results = model.fit(n_jobs=1, disp=False)

        def predict(vintage: Vintage) -> Forecast:
            updated = results.apply(self.inputs.frame(vintage), exog=exog(vintage))
            return as_forecast(prediction_from(updated, vintage.origin))

        return Fitted(predict)


def auto_forecaster(model: AutoDFM, fit_kwargs: Any) -> tuple[SparseDFM, AutoForecaster]:
    """Return a plain model of the same data, and the forecaster."""
    if fit_kwargs:
        raise ValueError("An AutoDFM chooses its own settings. Leave fit_kwargs out.")
    plain = plain_model(model)
    inputs = FactorForecaster.of(plain, {})
    return plain, AutoForecaster(inputs, target_names(model), model.seasonal_periods)
