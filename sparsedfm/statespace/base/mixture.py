"""What all results are: a weighted tuple of fits to the same data, of length one by default."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

from sparsedfm._support.arrays import Floats
from sparsedfm._support.preview import Previewed
from sparsedfm.data.panel import Panel
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.sample.sample import Sample


class MixtureResults(Previewed):
    """Fits whose samples differ only in their scales and harmonics."""

    model: Any
    _fits: Sequence[Fit]
    _weights: Floats
    _gap_weights: Floats | None = None  # for cells between two observations, if they differ
    _is_average = False  # True for those of AutoDFM, even with one member

    def _with_fits(self, fits: Sequence[Fit]) -> Self:
        """Return results of the same kind, for these fits on other data."""
        raise NotImplementedError

    def _refitted(self, fit_kwargs: dict[str, Any] | None) -> Self:
        """Estimate again on these data, from the parameters and with their settings."""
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
