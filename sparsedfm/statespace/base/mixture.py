"""What all results are: a weighted tuple of fits to the same data, of length one by default."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

from sparsedfm._support.arrays import Floats
from sparsedfm._support.preview import Previewed
from sparsedfm.data.panel import Panel
from sparsedfm.fit import mixture
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.prediction import Prediction
from sparsedfm.fit.sample.labels import Table
from sparsedfm.fit.sample.sample import Sample


class MixtureResults(Previewed):
    """Fits whose samples differ only in their scales and harmonics."""

    model: Any
    _fits: Sequence[Fit]
    _weights: Floats

    def _with_fits(self, fits: Sequence[Fit]) -> Self:
        """Return results of the same kind, for these fits on other data."""
        raise NotImplementedError

    def _refitted(self, fit_kwargs: dict[str, Any] | None) -> Self:
        """Estimate again on these data, from the parameters and with their settings."""
        raise NotImplementedError

    def _simulate(self, **arguments: Any) -> Table:
        """Return paths of the series, for the arguments of `simulation.simulate`."""
        raise NotImplementedError

    @property
    def _sample(self) -> Sample:
        return self._fits[0].sample

    @property
    def _panel(self) -> Panel:
        return self._sample.panel

    @cached_property
    def nobs(self) -> int:
        """The number of periods."""
        return self._sample.nobs

    def _average(self, read: Callable[[Fit], Any]) -> Any:
        return mixture.average(self._weights, mixture.for_each(read, self._fits))

    def _mixed(self, predict: Callable[[Fit], Prediction]) -> Prediction:
        return mixture.mixed(mixture.for_each(predict, self._fits), self._weights)
