"""From the files' series to the stationary ones that are fitted, and the words for that."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeAlias

import pandas as pd

from sparsedfm import remove_outliers, transform
from sparsedfm._support.checks import check_choice, list_names
from sparsedfm.cli.messages import InputError, blaming
from sparsedfm.data.panel import unique_names
from sparsedfm.data.transformation_codes import CODE_NAMES
from sparsedfm.statespace.model.files import reporting_damage

Source: TypeAlias = tuple[Path, pd.DataFrame]

_MEANINGS = {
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
    {name: name for name in _MEANINGS}
    | {str(number): name for number, name in CODE_NAMES.items()}
    | {"none": "level"}
)
CODES_HELP = f"CODE is none, {', '.join(list(_MEANINGS)[1:])}, or FRED-MD's 1 to 7."


@dataclass(frozen=True)
class Preparation:
    """Each series' transformation, by its unique name, and whether outliers then become gaps."""

    codes: dict[str, str]
    removes_outliers: bool
    authority: str  # who asked for the codes, for the description

    @classmethod
    def chosen(cls, sources: Sequence[Source], flags: Sequence[str], outliers: bool | None) -> Self:
        """Take a series' code from its own flag, or else the general one, or else its file."""
        general, by_name = _parse(flags)
        codes, known, uses_file = {}, set(), False
        for path, frame in sources:
            own = {} if general else frame.attrs.get("codes", {})
            uses_file |= bool(own)
            for name, label in zip(unique_names(frame.columns), frame.columns, strict=True):
                known |= {name, label}
                code = by_name.get(name, by_name.get(label, own.get(name, own.get(label))))
                if code is None and own:
                    raise InputError(
                        f"{path}: series '{name}' has no transformation code, though others do. "
                        f'Give it one there, or with --transform "{name}=CODE".'
                    )
                codes[name] = _code(code or general or "level")
        if unknown := [name for name in by_name if name not in known]:
            raise InputError(
                f"--transform names series that are not in the data: {list_names(unknown)}. The "
                f"series are {list_names(list(codes))}."
            )
        authorities = ["the file's own codes"] * uses_file + ["--transform"] * bool(flags)
        return cls(codes, uses_file if outliers is None else outliers, " and ".join(authorities))

    @classmethod
    def saved(cls, record: dict[str, Any], path: Path, outliers: bool | None) -> Self:
        """Read what `record` wrote into a model file."""
        with reporting_damage(path):
            kept = record["preparation"]
            codes = {
                name: check_choice("a transformation", kept["transformations"][name], _MEANINGS)
                for name in record["series"]
            }
            removed = check_choice("remove_outliers", kept["remove_outliers"], (True, False))
        return cls(codes, removed if outliers is None else outliers, "the saved model")

    def record(self) -> dict[str, Any]:
        """Return the part of a model file that lets --model do the same."""
        return {"transformations": self.codes, "remove_outliers": self.removes_outliers}

    def run(self, sources: Sequence[Source]) -> tuple[list[pd.DataFrame], list[str]]:
        """Return the prepared frames, and sentences that say what was done."""
        frames, removed = [], Counter[str]()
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
            lost = prepared.count().to_numpy() - frames[-1].count().to_numpy()
            removed += Counter(dict(zip(names, lost.tolist(), strict=True)))
        return frames, self._describe(removed)

    def _describe(self, removed: Counter[str]) -> list[str]:
        counts = Counter(self.codes.values())
        if set(counts) == {"level"}:
            transformations = "Transformations: none."
            units = "Units: nowcasts and forecasts, printed or in CSV files, are in the file's own."
        else:
            kinds = (f"{n:,} series {code} ({_MEANINGS[code]})" for code, n in counts.most_common())
            transformations = f"Transformations, from {self.authority}: {', '.join(kinds)}."
            units = (
                "Units: nowcasts and forecasts, printed or in CSV files, are of the transformed "
                "series, not of their levels."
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
        return [transformations, outliers, f"{units} Loadings are of the standardised series."]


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
