"""Where a fit's parameters came from, and what is kept of a sample that is gone."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sparsedfm._support.arrays import Floats
from sparsedfm._support.pickling import with_later_fields
from sparsedfm.estimation.options import Estimate, FitOptions
from sparsedfm.model.parameters import Parameters

if TYPE_CHECKING:
    from sparsedfm.fit.fit import Fit


@dataclass(frozen=True, slots=True)
class KeptUncertainty:
    """Standard errors whose sample is no longer at hand."""

    errors: Parameters
    blocks: dict[str, Floats]


@dataclass(frozen=True, slots=True)
class KeptFit:
    """The measures of fit that outlive `remove_data`."""

    llf: float
    r_squared: Floats


@with_later_fields
@dataclass(frozen=True, slots=True)
class Provenance:
    """Where parameters came from. The defaults describe parameters that the user gave."""

    fixed: dict[str, float] = field(default_factory=dict)
    options: FitOptions | None = None
    alpha: float | None = None
    notes: tuple[str, ...] = ()  # the warnings of the fit
    # These two are None unless the parameters were estimated on the results' own data.
    estimate: Estimate | None = None  # with likelihoods in the data's units
    start: Parameters | None = None  # also None for the default start
    uncertainty: "Fit | KeptUncertainty | None" = None  # if it is not from the results' own data
    kept: KeptFit | None = None
    allows_autocorrelation: bool = True  # in the standard errors; older files keep theirs
    follows_indicators: bool = True  # in disaggregating levels; older files keep their paths
    # For the intervals: how much a loading varies from period to period, as a share of itself.
    loading_spread: float = 0.0
