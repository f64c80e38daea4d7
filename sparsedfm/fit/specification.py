"""What a model is, apart from its data."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from sparsedfm._support.arrays import Flags
from sparsedfm._support.checks import check_choice, check_flag, check_integer, check_number
from sparsedfm._support.memory import require_memory
from sparsedfm._support.notices import Argument, InPython, value_error
from sparsedfm._support.pickling import with_later_fields
from sparsedfm.data.independent_blocks import IndependentBlocks, block_numbers
from sparsedfm.data.loading_mask import default_factor_names, read_loading_mask
from sparsedfm.data.panel import Panel
from sparsedfm.model.dynamics import Dynamics
from sparsedfm.model.own_dynamics import OwnDynamics
from sparsedfm.model.structure import Structure, series_groups
from sparsedfm.time.calendars import QUARTERLY, LowerFrequency

_MAX_AUTOMATIC_FACTORS = 15
# The smoother keeps at least this many covariances of the state for each period.
_STATE_COVARIANCES = 5
_LONGEST_LAG = 100_000

Check = Callable[[str, Any], Any]  # from an argument's name and value to the value that is kept


def _check_lags(name: str, lags: Any) -> tuple[int, ...]:
    if not isinstance(lags, Iterable) or isinstance(lags, str):
        count = 0 if lags is None else check_integer(name, lags, 0)
        lags = range(1, count + 1)
    if isinstance(lags, range) and lags[_LONGEST_LAG:]:
        lags = [_LONGEST_LAG + 1]  # refused below, without being listed
    found = sorted(check_integer("Each lag", lag, 1) for lag in islice(lags, _LONGEST_LAG + 1))
    if len(set(found)) < len(found) or max(found, default=0) > _LONGEST_LAG:
        raise value_error(
            Argument(name),
            f" must be distinct and at most {_LONGEST_LAG:,}. Give a count, or a list.",
        )
    return tuple(found)


def _auto_or(check: Check, kind: str) -> Check:
    def checked(name: str, value: Any) -> Any:
        if isinstance(value, str) and value != "auto":
            raise ValueError(f"{name} must be 'auto' or {kind}; got {value!r}.")
        return value if isinstance(value, str) else check(name, value)

    return checked


# The constructor's arguments that can be checked without the data. Each fills the field of its
# name, is checked again in a model file, and passes to clones, refits and backtests.
CHECKS: dict[str, Check] = {
    "k_factors": _auto_or(lambda name, value: check_integer(name, value, 1), "an integer"),
    "factor_order": lambda name, value: check_integer(name, value, 1),
    "k_global": _auto_or(lambda name, value: check_integer(name, value, 0), "an integer"),
    "lags": _check_lags,
    "idiosyncratic_ar1": check_flag,
    "volatility": check_flag,
    "standardize": check_flag,
    "initial_state": lambda name, value: check_choice(name, value, ("stationary", "estimated")),
    "variance_floor": _auto_or(lambda name, value: check_number(name, value, 0, 0.99), "a number"),
}


@with_later_fields
@dataclass(frozen=True, slots=True)
class Specification:
    """The validated arguments of the constructor, with the number of factors decided."""

    k_factors: int
    factor_order: int
    standardize: bool
    initial_state: str
    variance_floor: float | str
    idiosyncratic_ar1: bool = False
    k_quarterly: int = 0
    blocks: tuple[tuple[bool, ...], ...] | None = None  # for each factor, the series that may load
    block_names: tuple[str, ...] | None = None
    mixed: tuple[LowerFrequency, ...] = ()  # for each series of endog_mixed
    lags: tuple[int, ...] = ()
    independent_blocks: IndependentBlocks = False
    k_global: int | str = "auto"
    # By series and factor, as they were when `rename_factors` gave the names.
    named_loadings: tuple[tuple[float, ...], ...] | None = None
    volatility: bool = False

    @classmethod
    def checked(cls, arguments: Mapping[str, Any]) -> "Specification":
        """Validate those in `CHECKS`. "auto" is the fewest factors, until the data are counted."""
        given = {name: check(name, arguments[name]) for name, check in CHECKS.items()}
        if given["k_factors"] == "auto":
            given["k_factors"] = 1 if given["k_global"] == "auto" else given["k_global"] + 1
        if given["lags"] and given["idiosyncratic_ar1"]:
            raise value_error(
                Argument("lags"),
                " and ",
                Argument("idiosyncratic_ar1", True),
                " both give a series its own persistence, and cannot be combined. Leave one out.",
            )
        return cls(**given)

    def masked(self, loading_mask: Any, panel: Panel, *, counted: bool) -> "Specification":
        """Take the factors from a mask. If they were `counted` already, it must agree."""
        mask, names = read_loading_mask(loading_mask, panel)
        if counted and self.k_factors != mask.shape[1]:
            raise ValueError(
                f"k_factors={self.k_factors}, but loading_mask has {mask.shape[1]} columns, one "
                "for each factor. Leave k_factors out."
            )
        return replace(
            self,
            k_factors=mask.shape[1],
            blocks=tuple(map(tuple, mask.T.tolist())),
            block_names=None if names is None else tuple(names),
        )

    def with_count(self, k_factors: int) -> "Specification":
        """Take a number of factors. Names that were given to another number are dropped."""
        if k_factors == self.k_factors:
            return self
        return replace(self, k_factors=k_factors, block_names=None, named_loadings=None)

    @property
    def mask(self) -> Flags | None:
        """The loadings that may differ from zero, by series and factor."""
        return None if self.blocks is None else np.array(self.blocks, dtype=bool).T.copy()

    @property
    def lower(self) -> tuple[LowerFrequency, ...]:
        """The frequencies of the series that follow those of `endog`."""
        return (QUARTERLY,) * self.k_quarterly + self.mixed

    def with_lower(self, lower: tuple[LowerFrequency, ...]) -> "Specification":
        """Take the frequencies of a panel's last series."""
        k_quarterly = lower.count(QUARTERLY)
        return replace(self, k_quarterly=k_quarterly, mixed=lower[k_quarterly:])

    def structure(
        self, panel: Panel, hidden: int = 0, own: tuple[OwnDynamics, ...] = ()
    ) -> Structure:
        """Return the model's parts, for a panel that follows `hidden` earlier rows."""
        dynamics = Dynamics(
            self.k_factors,
            self.factor_order,
            self.initial_state == "estimated",
            block_numbers(self.independent_blocks, self.factor_names),
        )
        groups = series_groups(panel.aggregations(hidden), self.idiosyncratic_ar1)
        return Structure(dynamics, groups, self.lags, own, has_volatility=self.volatility)

    @property
    def factor_names(self) -> list[str]:
        return list(self.block_names or default_factor_names(self.k_factors))

    def most_factors(self, panel: Panel) -> int:
        """Return the end of the automatic search, which `check_size` would pass."""
        return min(_MAX_AUTOMATIC_FACTORS, _periods_with_data(panel) // (self.factor_order + 1) - 1)

    def check_size(self, panel: Panel) -> None:
        """Refuse a panel too narrow for the factors or too short for their VAR, or a huge state."""
        k_series, n_periods = len(panel.names), _periods_with_data(panel)
        most = max(k_series - 1, 1)  # a lone series is its factor plus noise
        if self.k_factors > most:
            raise value_error(
                Argument("k_factors", self.k_factors),
                f" is too many for {k_series} series, which allow at most {most}. ",
                InPython(
                    "Use fewer factors, or k_factors='auto'.", "Lower --factors, or leave it out."
                ),
            )
        self._check_global()
        needed = (self.k_factors + 1) * (self.factor_order + 1)
        if n_periods < needed:
            raise value_error(
                Argument("k_factors", self.k_factors),
                " with ",
                Argument("factor_order", self.factor_order),
                f" needs at least {needed} periods with data, but there are {n_periods}. Use "
                "fewer factors or lags, or a longer sample.",
            )
        if self.lags and 2 * self.lags[-1] > len(panel.index):
            raise value_error(
                f"A lag of {self.lags[-1]:,} leaves too few of the {len(panel.index):,} periods. ",
                InPython("Use lags of", "Use --lags of"),
                " at most half the sample.",
            )
        self.check_memory(panel)

    def _check_global(self) -> None:
        if isinstance(self.k_global, str):
            return
        if self.k_global > self.k_factors:
            raise ValueError(
                f"k_global={self.k_global} is more than the {self.k_factors} factors, which "
                "include the global ones. Use a smaller k_global, or more factors."
            )
        if self.blocks is not None and not all(map(all, self.blocks[: self.k_global])):
            raise ValueError(
                f"k_global={self.k_global} makes the first factors load on every series, but "
                "loading_mask rules some out. Put the global factors' columns first, all True."
            )

    def check_memory(self, panel: Panel) -> None:
        """Refuse a state that could never be smoothed, before start values are computed for it."""
        k_states, nobs = self.structure(panel).k_states, len(panel.index)
        require_memory(
            _STATE_COVARIANCES * 8 * nobs * k_states**2,
            f"A state of {k_states:,} entries over {nobs:,} periods",
            "Use fewer factors or lags.",
        )


def _periods_with_data(panel: Panel) -> int:
    return int(np.count_nonzero(~np.isnan(np.fmax.reduce(panel.values, axis=1))))
