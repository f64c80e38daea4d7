"""Series' names as labels: plain text, short, distinct and not too many."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm.data.panel import locate_series, unique_names
from sparsedfm.report.graphics.canvas import inches

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_ROW = 0.15  # the inches that a name needs
_MOST_NAMES = 60


def shorten(names: Sequence[object], width: int) -> list[str]:
    """Cut names to `width` characters, keeping the words by which each differs from the others."""
    texts = [" ".join(re.sub(r"[\x00-\x1f\x7f]", " ", str(name)).split()) for name in names]
    word = re.compile(rf"[^\W_]{{1,{max(width // 2 - 3, 1)}}}[\W_]{{0,3}}|.")
    split = [word.findall(text) for text in texts]
    tree: dict[str, Any] = {}
    for words in split:
        node = tree
        for one in (*words, ""):
            node = node.setdefault(one, {})
    short = [
        text if len(text) <= width else _cut(words, tree, width)
        for text, words in zip(texts, split, strict=True)
    ]
    while repeated := {text for text, count in Counter(short).items() if count > 1}:
        for i in [i for i, text in enumerate(short) if text in repeated]:
            number = f" #{i + 1}"
            short[i] = short[i][: width - len(number)] + number
    return short


def _cut(words: list[str], tree: dict[str, Any], width: int) -> str:
    """Keep the words at which `tree`, of all the names, forks, and then those that follow them."""
    forks = []
    for i, word in enumerate(words):
        if len(tree) > 1:
            forks.append(i)
        tree = tree[word]
    last = forks[-1] if forks else 0
    kept: set[int] = set()

    def text(shown: set[int]) -> str:
        runs = groupby(range(len(words)), shown.__contains__)
        parts = ("".join(words[i] for i in run) if is_shown else "…" for is_shown, run in runs)
        return re.sub(r"[ ._,]+…", "…", "".join(parts))

    def keep(i: int) -> bool:
        if fits := len(text(kept | {i})) <= width:
            kept.add(i)
        return fits

    for i in (last, *forks):
        keep(i)
    for run in (range(last + 1, len(words)), reversed(range(last))):
        all(map(keep, run))  # up to the first word that does not fit
    return text(kept)


def side_names(ax: Any, names: Sequence[object]) -> list[str]:
    """Shorten names to what fits beside an Axes."""
    return shorten(names, int(np.clip(6.5 * inches(ax)[0], 16, 48)))


def title_names(ax: Any, names: Sequence[object]) -> list[str]:
    """Shorten names to what fits above an Axes."""
    return shorten(names, max(int(11 * inches(ax)[0]), 16))


def set_title(ax: Any, text: str) -> None:
    """Give an Axes a title that is shown as it is written."""
    ax.set_title(text, fontsize="medium", **PLAIN)


def height_for_rows(count: int) -> float:
    """Return the height in inches of a figure with a row for each of `count` series."""
    return max(1.7 + 1.15 * _ROW * min(count, _MOST_NAMES), 3.2)


def room_for_rows(ax: Any) -> int:
    """Return how many names fit one above another."""
    return max(int(inches(ax)[1] / _ROW), 2)


def name_rows(ax: Any, labels: Sequence[str]) -> None:
    """Name rows 0, 1, ... from the top down, at even steps if there is no room for all."""
    count = len(labels)
    step = ceil(count / room_for_rows(ax))
    ax.set_yticks(range(0, count, step), labels[::step], fontsize="small", **PLAIN)
    margin = 0.5 if step == 1 else 0.5 + count / 400  # or the frame would hide the outer rows
    ax.set_ylim(count - 1 + margin, -margin)
    if step > 1:
        ax.set_ylabel(f"{count:,} series, one in {step} named")


def choose(columns: pd.Index, wanted: Any, argument: str) -> Positions:
    """Return the positions of some labels, or of all. Integers that are no labels are positions."""
    if wanted is None:
        return np.arange(len(columns))
    if columns.dtype.kind not in "iuf" and not isinstance(wanted, tuple):
        names = unique_names(columns)
        wanted = [
            names[key]
            if np.issubdtype(type(key), np.integer)
            and key not in columns
            and -len(names) <= key < len(names)
            else key
            for key in (wanted if pd.api.types.is_list_like(wanted) else [wanted])
        ]
    chosen = locate_series(columns, wanted, argument)
    if not chosen.size:
        raise ValueError(f"{argument} is empty. Name at least one, or leave it out.")
    return chosen
