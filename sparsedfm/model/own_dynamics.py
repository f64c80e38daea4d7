"""What a series has to itself besides its lags. Each kind is a few stages of a linear filter."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.model.parameters import Block, Domain

_DAMPING = 0.98  # of a slope, in each period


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


class Difference(OwnDynamics):
    """The innovations are the series' changes."""

    unit_roots = 1

    def stages(self, *gains: Floats) -> list[Stage]:
        return [Stage({1: 1.0}, has_unit_root=True)]


class Level(OwnDynamics):
    """A level that keeps a share of each innovation, as in exponential smoothing."""

    unit_roots = 1
    gains = (Gain("gain.level", start=0.3, lowest=0.01, highest=1.0),)

    def stages(self, *gains: Floats) -> list[Stage]:
        return [Stage({1: 1.0}, {1: gains[0] - 1}, has_unit_root=True)]


class Slope(OwnDynamics):
    """A damped slope that follows a `Level`, and keeps a share of each of its surprises."""

    gains = (Gain("gain.slope", start=0.05, lowest=0.0, highest=1.0),)

    def stages(self, *gains: Floats) -> list[Stage]:
        return [Stage({1: _DAMPING}, {1: _DAMPING * (gains[0] - 1)})]


@dataclass(frozen=True)
class Season(OwnDynamics):
    """A seasonal pattern that forgets a share of itself in each cycle.

    Each harmonic has a pair of unit roots, which a pair just inside the circle nearly cancels.
    """

    period: float
    harmonics: int

    @property
    def gains(self) -> tuple[Gain, ...]:
        return (Gain(f"gain.season({self.period:.10g})", start=0.1, lowest=0.0, highest=0.9),)

    def stages(self, *gains: Floats) -> list[Stage]:
        kept = 1 - gains[0]
        radius = kept ** (1 / self.period)
        if self.period == int(self.period) and self.harmonics == self.period // 2:
            lag = int(self.period)  # all the harmonics at once, less the root at frequency 0
            return [Stage({lag: 1.0}, {lag: -kept}), Stage({1: radius}, {1: -1.0})]
        cosines = 2 * np.cos(2 * np.pi * np.arange(1, self.harmonics + 1) / self.period)
        return [Stage({1: c, 2: -1.0}, {1: -c * radius, 2: radius**2}) for c in cosines]
