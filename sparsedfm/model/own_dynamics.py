"""What a series has to itself besides its lags. Each kind is a few stages of a linear filter."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.model.parameters import Block, Domain


class Stage(NamedTuple):
    """out[t] = in[t] - Σ ar[l] in[t - l] - Σ ma[l] out[t - l], with coefficients by lag.

    A coefficient is one number, or one for each series.
    """

    ar: dict[int, Floats | float]
    ma: dict[int, Floats | float] = {}  # noqa: RUF012
    has_unit_root: bool = False  # if so, it takes its first input as given


class Gain(NamedTuple):
    """A parameter that each series has, and that is estimated between two limits."""

    name: str
    start: float
    lowest: float
    highest: float

    def block(self, series: tuple[int, ...], column: int, shape: tuple[int, int]) -> Block:
        low, span = self.lowest, self.highest - self.lowest
        domain = Domain(
            lambda free: low + span * np.sin(free) ** 2,
            lambda value: np.arcsin(np.sqrt(((value - low) / span).clip(0, 1))),
            f"'{self.name}' must be between {low:g} and {self.highest:g}",
            lambda value: (value < low) | (value > self.highest),
            bounds=(low, self.highest),
        )
        return Block(
            "gains",
            shape,
            lambda names: [f"{self.name}.{names.series[i]}" for i in series],
            domain,
            (list(series), column),
        )


@dataclass(frozen=True)
class OwnDynamics(ABC):
    """A part of the model of some `series`. Estimation, gaps and forecasts follow from `stages`."""

    series: tuple[int, ...]  # their positions

    unit_roots: ClassVar[int] = 0  # the number of stages that have one

    @property
    def gains(self) -> tuple[Gain, ...]:
        return ()

    @abstractmethod
    def stages(self, *gains: Floats) -> list[Stage]:
        """Return the filter from the series to their innovations, given each gain by series."""
