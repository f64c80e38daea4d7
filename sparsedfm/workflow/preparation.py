"""From the files' series to the stationary ones that are fitted, and the words for that."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Flags
from sparsedfm._support.checks import check_choice, list_names, warn_caller
from sparsedfm.data.panel import unique_names
from sparsedfm.data.suggestions import suggest_transformations
from sparsedfm.data.transformation_codes import CODE_NAMES
from sparsedfm.data.transformations import remove_outliers, transform
from sparsedfm.statespace.files import reporting_damage
from sparsedfm.time.calendars import last_days
from sparsedfm.time.own_frequencies import is_dated
from sparsedfm.workflow.refusals import CODES_HELP, InputError, blaming

Source: TypeAlias = tuple[Path | None, pd.DataFrame]  # with the file to name in errors
_AUTO = "auto"
_FILE, _FLAG, _SAVED = "the file's own codes", "--transform", "the saved model"
MEANINGS = {
    "level": "unchanged",
    "diff": "change",
    "diff2": "change in the change",
    "log": "logarithm",
    "logdiff": "change in the logarithm",
    "logdiff2": "second change in the logarithm",
    "pct_change": "growth",
    "pct_change_diff": "change in growth",
}
_SPELLINGS = (
    {name: name for name in MEANINGS}
    | {str(number): name for number, name in CODE_NAMES.items()}
    | {"none": "level", _AUTO: _AUTO}
)


@dataclass(frozen=True)
class Preparation:
    """Each series' transformation, by its unique name, and whether outliers then become gaps."""

    codes: dict[str, str]
    reasons: dict[str, str]  # who asked for each code, or what in the data suggests it
    removes_outliers: bool

    @classmethod
    def chosen(
        cls,
        sources: Sequence[Source],
        flags: Sequence[str],
        outliers: bool | None,
        suggests: bool = False,
    ) -> Self:
        """Take a series' code from its own flag, or else the general one, or else its file.

        A series without any stays as it is, unless the preparation `suggests` one.
        """
        general, by_name = _parse(flags)
        codes, reasons, known, uses_file = {}, {}, set(), False
        for path, frame in sources:
            own = {} if general else frame.attrs.get("codes", {})
            names = unique_names(frame.columns)
            uses_file |= bool(own)
            for name, label in zip(names, frame.columns, strict=True):
                known |= {name, label}
                flagged, filed = (table.get(name, table.get(label)) for table in (by_name, own))
                if own and not (flagged or filed or suggests):
                    raise InputError(
                        f"{path}: series '{name}' has no transformation code, though others do. "
                        f'Give it one there, or with --transform "{name}=CODE".'
                    )
                codes[name] = _code(flagged or filed or general or (_AUTO if suggests else "level"))
                reasons[name] = _FLAG if flagged or general else _FILE if filed else ""
            if wanted := [name for name in names if codes[name] == _AUTO]:
                with blaming(path):
                    suggested = suggest_transformations(frame.set_axis(names, axis=1)[wanted])
                codes |= suggested["code"].to_dict()
                reasons |= suggested["reason"].to_dict()
        if unknown := [name for name in by_name if name not in known]:
            raise InputError(
                f"--transform names series that are not in the data: {list_names(unknown)}. The "
                f"series are {list_names(list(codes))}."
            )
        return cls(codes, reasons, uses_file if outliers is None else outliers)

    @classmethod
    def saved(
        cls, record: dict[str, Any], names: Sequence[str], path: Path, outliers: bool | None
    ) -> Self:
        """Read what `record` wrote into a file, for the series of its model."""
        with reporting_damage(path):
            kept = record["preparation"]
            codes = {
                name: check_choice("a transformation", kept["transformations"][name], MEANINGS)
                for name in names
            }
            removed = check_choice("remove_outliers", kept["remove_outliers"], (True, False))
        return cls(codes, dict.fromkeys(codes, _SAVED), removed if outliers is None else outliers)

    def record(self) -> dict[str, Any]:
        """Return the part of a file that lets --model and --previous do the same."""
        return {"transformations": self.codes, "remove_outliers": self.removes_outliers}

    def run(
        self, sources: Sequence[Source], in_levels: bool = False
    ) -> tuple[list[pd.DataFrame], list[str]]:
        """Return the prepared frames, and sentences that say what was done."""
        frames, removed, recent = [], Counter[str](), []
        for path, frame in sources:
            names = unique_names(frame.columns)
            # A series that a saved model does not know is refused when the model is applied.
            codes = [self.codes.get(name, "level") for name in names]
            with blaming(path):
                prepared = transform(frame, codes)
                # Drop the first rows if differencing has emptied them.
                emptied = prepared.isna().all(axis=1).cummin() & frame.notna().any(axis=1).cummin()
                prepared = prepared[~emptied.to_numpy()]
                frames.append(remove_outliers(prepared) if self.removes_outliers else prepared)
            lost = prepared.notna().to_numpy() & frames[-1].isna().to_numpy()
            removed += Counter(dict(zip(names, lost.sum(axis=0).tolist(), strict=True)))
            recent += [names[j] for j in np.flatnonzero(lost[_latest_year(prepared)].any(axis=0))]
        if recent:
            warn_caller(
                f"The outlier rule blanked values of the latest year in {list_names(recent)}. If "
                "they are true, the nowcasts miss them. Fit with --robust --keep-outliers.",
                ValueWarning,
            )
        return frames, self._describe(removed, in_levels)

    def _describe(self, removed: Counter[str], in_levels: bool) -> list[str]:
        counts, suggested = Counter(self.codes.values()), dict[str, list[str]]()
        for name, reason in self.reasons.items():
            if reason not in ("", _FILE, _FLAG, _SAVED):
                suggested.setdefault(f"{self.codes[name]} ({reason})", []).append(name)
        transformations = "Transformations: none."
        units = "Units: nowcasts and forecasts, printed or in CSV files, are in the file's own."
        if is_changed := set(counts) != {"level"}:
            sources = [s for s in (_SAVED, _FILE, _FLAG) if s in self.reasons.values()]
            authority = " and ".join(sources + ["the data"] * bool(suggested))
            kinds = (f"{n:,} series {code} ({MEANINGS[code]})" for code, n in counts.most_common())
            transformations = f"Transformations, from {authority}: {', '.join(kinds)}."
        if is_changed and not in_levels:
            units = (
                "Units: nowcasts and forecasts, printed or in CSV files, are of the transformed "
                "series, and with --levels of their levels."
            )
            if any("logdiff" in code or "pct" in code for code in counts):
                units += " Growth is a fraction: 0.01 is 1%."
        outliers = "Outliers: kept."
        if self.removes_outliers:
            outliers = (
                "Outliers: values over 10 interquartile ranges from their series' median were "
                f"treated as missing (FRED-MD's rule): {removed.total():,} in {len(removed):,} "
                "series."
            )
        choices = [f"Suggested {why}: {list_names(own, 30)}." for why, own in suggested.items()]
        units += " Loadings are of the standardised series."
        return [transformations, *choices, outliers, units]


def _latest_year(frame: pd.DataFrame) -> Flags:
    """Flag the rows within a year of the last with data, or without dates the last twelve."""
    last = int(np.flatnonzero(frame.notna().any(axis=1)).max(initial=0))
    if not is_dated(frame):
        return np.arange(len(frame)) > last - 12
    days = last_days(frame.index)
    return np.asarray(days > days[last] - np.timedelta64(364, "D"))


def _parse(flags: Sequence[str]) -> tuple[str | None, dict[str, str]]:
    """Return the code for all series, if there is one, and those for series by name."""
    codes: dict[str | None, str] = {}
    for flag in flags:
        name, is_named, code = flag.rpartition("=")
        if codes.setdefault(name.strip() if is_named else None, _code(code)) != _code(code):
            subject = f"series '{name}'" if is_named else "all series"
            raise InputError(f"--transform gives {subject} two codes. Give one.")
    return codes.get(None), {name: code for name, code in codes.items() if name is not None}


def _code(text: object) -> str:
    if (code := _SPELLINGS.get(str(text).strip())) is None:
        raise InputError(f"'{text}' is not a transformation for --transform. {CODES_HELP}")
    return code
