"""What results know about their parameters, apart from the values."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.components.parameters import Parameters, Restrictions
from sparsedfm.estimation import standard_errors as inference
from sparsedfm.estimation.options import Estimate, FitOptions
from sparsedfm.estimation.regression import least_squares
from sparsedfm.statespace.sample.sample import Sample


class Uncertainty:
    """Standard errors on the sample that gave the parameters, computed on first use."""

    def __init__(self, sample: Sample, parameters: Parameters, restrictions: Restrictions) -> None:
        self.sample = sample
        self._parameters = parameters
        self._restrictions = restrictions

    @cached_property
    def errors(self) -> Parameters:
        data = self.sample.observations
        errors = inference.standard_errors(data, self._parameters, self._restrictions)
        if errors.coefficients is None:
            return errors
        identified = least_squares(data)[1][:, None]
        return replace(errors, coefficients=np.where(identified, errors.coefficients, np.nan))

    @cached_property
    def blocks(self) -> inference.CovarianceBlocks:
        return inference.covariance_blocks(
            self.sample.observations, self._parameters, self._restrictions
        )


@dataclass(frozen=True, slots=True)
class KeptUncertainty:
    """Standard errors whose sample is no longer at hand."""

    errors: Parameters
    blocks: inference.CovarianceBlocks


@dataclass(frozen=True, slots=True)
class KeptFit:
    """The measures of fit that outlive `remove_data`."""

    llf: float
    r_squared: Floats


@dataclass(frozen=True, slots=True)
class Origin:
    """Where parameters came from. The defaults describe parameters that the user gave."""

    fixed: dict[str, float] = field(default_factory=dict)
    options: FitOptions | None = None
    alpha: float | None = None
    notes: tuple[str, ...] = ()  # the warnings of the fit
    # These two are None unless the parameters were estimated on the results' own data.
    estimate: Estimate | None = None  # with likelihoods in the data's units
    start: Parameters | None = None  # also None for the default start
    uncertainty: Uncertainty | KeptUncertainty | None = None  # None: from the results' own data
    kept: KeptFit | None = None


def in_data_units(estimate: Estimate, log_scales: float) -> Estimate:
    """Undo the standardisation in an estimate's likelihoods."""
    path = tuple(
        replace(point, llf=point.llf - log_scales, panel_bic=point.panel_bic + 2 * log_scales)
        for point in estimate.path
    )
    return replace(estimate, path=path, llf_history=estimate.llf_history - log_scales)
