"""Years, quarters and months in one column of dates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags
from sparsedfm._support.notices import Argument, value_error
from sparsedfm.io.blocks import Block
from sparsedfm.io.date_cells import is_unknown_week, spell_out
from sparsedfm.io.joining import on_finest_index
from sparsedfm.io.request import FREQUENCIES, Request, note
from sparsedfm.io.row_labels import as_frame
from sparsedfm.time.date_spellings import respell
from sparsedfm.time.date_text import by_shape, matching

_AS_WRITTEN = {"W": r"\d{4}[ -]?[Ww]\d\d?", "S": r"\d{4}[ -]?[SsHh]0?\d"}
_RESPELT = {"Y": r"\d{4}", "Q": r"\d{4}[ :-]?[Qq]\d", "M": r"\d{4}(?:[-/:]|[ -]?[Mm])\d\d?|\d{6}"}
_YEARLY_AVERAGE = re.compile(r"(\d{4})[ -]?M?13")


def one_frequency(block: Block, request: Request) -> pd.DataFrame:
    """Return the frame of the frequency that was asked for, or else of each series' finest."""
    if block.labels is None or block.typed is not None:
        return as_frame(block, request)
    block = _without_unknown_weeks(block)
    labels = spell_out(np.asarray(block.labels))
    if labels is block.labels:
        labels = _with_yearly_averages(labels)
    block, kinds = replace(block, labels=labels), by_shape(labels, _frequency)
    found = [code for code in FREQUENCIES if (kinds == code).any()]
    if len(found) < 2 or not _is_stack(labels, kinds, found):
        return as_frame(block, request)
    words = " and ".join(", ".join(FREQUENCIES[code][0] for code in found).rsplit(", ", 1))
    if request.frequency:
        if request.frequency not in found:
            raise value_error(
                f"The file has only {words} values. Pass ", Argument("frequency", found[0]), "."
            )
        return _frame(block, kinds, request.frequency, request)
    # A series that has no value at the finest frequency keeps its own finest.
    has_values = np.array([~np.isnan(block.values[kinds == code]).all(axis=0) for code in found])
    own = has_values.argmax(axis=0)
    frames = [_frame(block, kinds, found[k], request).iloc[:, own == k] for k in np.unique(own)]
    other = found[own.min() + 1 if own.min() + 1 < len(found) else 0]
    note(
        f"The file has {words} values, and each series was read at its finest frequency. Pass ",
        Argument("frequency", other),
        f" for the {FREQUENCIES[other][0]} ones.",
    )
    order = np.argsort(np.argsort(own, kind="stable"))
    return on_finest_index(frames).iloc[:, order] if len(frames) > 1 else frames[0]


def _frame(block: Block, kinds: np.ndarray, code: str, request: Request) -> pd.DataFrame:
    frame = as_frame(_rows(block, kinds == code), request)
    # Too few years to show their frequency are still years.
    is_unseen = code == "Y" and isinstance(frame.index, pd.DatetimeIndex)
    return frame.to_period("Y") if is_unseen else frame


def _frequency(label: str) -> str:
    for patterns, text in ((_AS_WRITTEN, label), (_RESPELT, respell(label, 2000))):
        for code, pattern in patterns.items():
            if re.fullmatch(pattern, text):
                return code
    return "D"


def _is_stack(labels: np.ndarray, kinds: np.ndarray, found: list[str]) -> bool:
    """Tell a stack of frequencies from a date that is mistyped, or from counted periods."""
    years = {
        code: {year[0] for label in labels[kinds == code] if (year := re.search(r"\d{4}", label))}
        for code in found
    }
    for code in found:
        overlaps = any(years[code] & years[other] for other in found if other != code)
        is_lone = np.count_nonzero(kinds == code) == 1
        if (is_lone and (code == found[0] or code == "M" or not overlaps)) or not years[code]:
            return False
    # Days that are all one to a month are months in another spelling.
    days = [respell(label, 2000) for label in labels[kinds == "D"][:40]]
    return "D" not in found or len(days) > 2 * len({re.sub(r"-\d\d$", "", day) for day in days})


def _rows(block: Block, kept: Flags) -> Block:
    labels = np.asarray(block.labels)[kept]
    return replace(block, values=block.values[kept], labels=labels, places=block.places[kept])


def _without_unknown_weeks(block: Block) -> Block:
    labels = np.asarray(block.labels)
    if "W99" not in "".join(labels):
        return block
    if not (is_unknown := np.array([*map(is_unknown_week, labels)])).any():
        return block
    note(f"Values of an unknown week, such as '{labels[is_unknown][0]}', were left out.")
    return _rows(block, ~is_unknown)


def _with_yearly_averages(labels: np.ndarray) -> np.ndarray:
    """Read a thirteenth month as its year, if every twelfth has one."""
    months = np.flatnonzero(matching(labels, r"\d{4}[ -]?M?\d\d"))
    found = [i for i in months if _YEARLY_AVERAGE.fullmatch(labels[i])]
    decembers = {label[:4] for label in labels if label.endswith("12")} if found else set()
    if len(found) < max(len(decembers) - 1, 1):
        return labels
    labels = labels.copy()
    labels[found] = [label[:4] for label in labels[found]]
    return labels
