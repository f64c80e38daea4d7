"""How each series reaches the model's scale: its transformation, trend and seasonal pattern."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats, Positions, distinct_rows
from sparsedfm.data.panel import Panel, locate_series
from sparsedfm.data.transformation_codes import CODE_NAMES, STEPS, lags_needed, refuse_values
from sparsedfm.fit.links import Link
from sparsedfm.model.own_dynamics import Difference, Level, OwnDynamics, Slope

_CODES = (*STEPS, "sqrt")
_TRENDS = ("level", "slope")
_TREND_HINTS = {
    "c": " Every series has its mean already, so leave trend out.",
    "t": " For a fixed slope, use transform='diff', or put the time in exog.",
    "ct": " For a fixed slope, use transform='diff', or put the time in exog.",
}


@dataclass(frozen=True, eq=False)
class Units:
    """Each field is by series, and empty or None if no series has it."""

    codes: tuple[str, ...] = ()
    trends: tuple[str | None, ...] = ()
    profile: Floats | None = None  # (p, waves), the average of the seasons that evolve
    # AutoDFM's series take any new value: see `Link`. Otherwise one outside the domain is refused.
    knees: Floats | None = None
    nonnegative: Flags | None = None
    # Only AutoDFM's members have these two: see `idle` and `wild_values`.
    idle: tuple[str, ...] = ()  # each series' role, or "" if the factors are estimated from it
    step_limits: Floats | None = None  # (2, p)

    @classmethod
    def read(cls, panel: Panel, transform: Any, trend: Any) -> "Units":
        """Validate the constructor's arguments."""
        if isinstance(transform, Units):
            return transform
        if isinstance(transform, pd.DataFrame) and "code" in transform:
            transform = transform["code"]
        given = _by_series(panel, transform, "transform")
        names = {f"{n}{end}": name for n, name in CODE_NAMES.items() for end in ("", ".0")}
        codes = tuple("level" if code is None else names.get(str(code), code) for code in given)
        trends = tuple(_by_series(panel, trend, "trend"))
        return cls(codes if set(codes) != {"level"} else (), trends if any(trends) else ())

    def __post_init__(self) -> None:
        for code in self.codes:
            if code not in _CODES:
                raise ValueError(
                    f"{code!r} is not a transformation. Use a code from 1 to 7, or one of "
                    f"{', '.join(_CODES)}."
                )
        for trend in self.trends:
            if trend not in (None, *_TRENDS):
                hint = _TREND_HINTS.get(trend, "")
                raise ValueError(f"trend must be 'level', 'slope' or None; got {trend!r}.{hint}")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def differences(self) -> Positions:
        """How often each series is differenced; a single 0 if none is."""
        return np.array([0 if c == "sqrt" else lags_needed(c) for c in self.codes] or [0], np.intp)

    @cached_property
    def link(self) -> Link | None:
        """The map to the model's scale, if any series has one or a bound."""
        is_root = np.array([code == "sqrt" for code in self.codes], dtype=bool)
        is_log = np.array([c != "sqrt" and STEPS[c][0] is not None for c in self.codes], dtype=bool)
        if self.knees is not None and self.nonnegative is not None:
            return Link(is_log, is_root, self.knees, self.nonnegative)
        if not (is_log | is_root).any():
            return None
        return Link(is_log, is_root, np.zeros(len(is_log)), is_root)

    def linked(self, values: Floats, names: list[str], index: pd.Index) -> Floats:
        """Return some rows on the model's scale. `index` labels the last of them."""
        if (link := self.link) is None:
            return values
        shown = values[len(values) - len(index) :]
        bad = (shown <= 0) & link.is_log | (shown < 0) & link.is_root
        for j in np.flatnonzero(bad.any(axis=0) & (self.knees is None)):
            taken = "logarithm" if link.is_log[j] else "square root"
            reason = f"'{self.codes[j]}' takes its {taken}"
            refuse_values(bad[:, j], shown[:, j], index, names[j], reason)
        return link.forward(values)

    def has(self, *trends: str) -> Flags:
        """Flag the series that have one of these trends; a single False if none has any."""
        return np.array([trend in trends for trend in self.trends] or [False])

    def own_dynamics(self) -> list[OwnDynamics]:
        kinds = (
            (Difference, self.differences > 0),
            (Difference, self.differences > 1),
            (Level, self.has("level", "slope")),
            (Slope, self.has("slope")),
        )
        return [kind(tuple(np.flatnonzero(has).tolist())) for kind, has in kinds if has.any()]


def _by_series(panel: Panel, given: Any, argument: str) -> list[Any]:
    """Return a value for each series from one for all, or from a dict that may name only some."""
    if isinstance(given, pd.Series):
        given = given.to_dict()
    if not isinstance(given, Mapping):
        if pd.api.types.is_list_like(given):
            raise TypeError(f"{argument} must be one value for all series, or a dict by series.")
        return [given] * len(panel.names)
    found: list[Any] = [None] * len(panel.names)
    if list(given) == panel.names:  # spares a search for each
        return list(given.values())
    for label, value in given.items():
        for j in locate_series(panel.columns, [label], argument):
            found[j] = value
    return found


def average_pattern(values: Floats, waves: Floats) -> Floats:
    """Return each series' coefficients (p, waves), from its changes, so that no trend matters."""
    observed = ~np.isnan(values)
    found = np.zeros((values.shape[1], waves.shape[1]))
    firsts, kind = distinct_rows(observed.T)
    for number, first in enumerate(firsts):
        rows = np.flatnonzero(observed[:, first])
        roots = np.diff(rows)[:, None] ** -0.5
        design = np.diff(np.column_stack([waves[rows], rows]), axis=0) * roots
        changes = np.diff(values[np.ix_(rows, kind == number)], axis=0) * roots
        # The ridge leaves what was never seen, such as a closed hour, at the mean.
        ridge = 1e-6 * (1 + len(rows)) * np.r_[(np.diff(waves, axis=0) ** 2).mean(axis=0), 1]
        normal = design.T @ design + np.diag(ridge)
        found[kind == number] = np.linalg.solve(normal, design.T @ changes)[:-1].T
    return found
