"""A long table: a row for each series and date, with columns that say which series."""

import re

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import list_names
from sparsedfm.io.blocks import NOTHING, Block, fewest_keys, group_codes, pivot, read_series
from sparsedfm.io.cells import CODE_NAME, is_flag_name, is_gap, is_mostly_numbers, is_word
from sparsedfm.io.date_columns import spread
from sparsedfm.io.layout import Table
from sparsedfm.io.numbers import Region
from sparsedfm.io.request import VALUE_NAME, Request, note
from sparsedfm.io.wide_table import dated_block

_SERIES = re.compile(
    r"(^|[\W_])(series|variable|indicator|subject|ticker|country|region|geo|location|station)($|[\W_])",
    re.IGNORECASE,
)
_SAMPLE = 60


def read_long(table: Table, request: Request) -> Block | None:
    """Pivot a long table, and return None for any other."""
    if table.labels is None:
        return None
    dates = pd.factorize(table.labels)[0]
    if dates.max() + 1 == len(dates) and not any(map(VALUE_NAME.fullmatch, table.header.names)):
        return None
    columns = {j: n for j, n in table.other_columns().items() if n not in (request.drop or ())}
    words, numeric = _kinds(table, columns)
    keys = find_keys(table, words, numeric, dates)
    named = [j for j in numeric if VALUE_NAME.fullmatch(columns[j])]
    if not keys and not (named and words):
        return None
    groups, series = series_of_rows(keys, len(dates))
    measures = [j for j in numeric if j not in keys and not CODE_NAME.search(columns[j])]
    measures = [j for j in measures if not table.restates_dates(j)]
    if named:  # beside the values, a number that is fixed for each series only describes it
        measures = [j for j in measures if j in named or _varies(table, j, groups)]
        measures = [j for j in measures if columns[j] != f"original_{columns[named[0]]}"]
    if not measures:
        return None
    names = [
        " ".join(filter(None, [columns[j] * (len(measures) > 1 or not keys), name]))
        for j in measures
        for name in series
    ]
    owners = np.arange(len(measures)) * len(series) + groups[:, None]
    block = _read_chosen(table, measures, owners, names, request)
    if keys and block.names:
        by = list_names([columns[j] for j in keys])
        note(f"The table has a row for each series and date. It was pivoted by {by}.")
    unread = [n for j, n in table.other_columns().items() if n and j not in (*keys, *measures)]
    request.leave_out(unread, "describe the series")
    return block


def _read_chosen(
    table: Table, measures: list[int], owners: Positions, names: list[str], request: Request
) -> Block:
    is_chosen = request.choose(names)
    if not is_chosen.any():
        return NOTHING
    at = np.flatnonzero(is_chosen[owners].any(axis=1))
    owners = np.where(is_chosen[owners], owners, -1)[at]
    values, kept = read_series(Region(table.grid, table.rows[at], measures, owners, names), request)
    kept &= is_chosen
    wide, sources = pivot(values, owners, np.asarray(table.labels)[at], kept)
    return dated_block(table, wide, [names[k] for k in np.flatnonzero(kept)], at[sources])


def _kinds(table: Table, columns: dict[int, str]) -> tuple[list[int], list[int]]:
    """Return the columns of words, and the named ones that may be of numbers."""
    sample = [*table.grid.rows(spread(table.rows, _SAMPLE))]
    cells = {j: [row.cell(j) for row in sample] for j in columns}
    words = [j for j in columns if any(map(is_word, cells[j])) and not is_mostly_numbers(cells[j])]
    words = [j for j in words if not VALUE_NAME.fullmatch(columns[j])]
    flags = [j for j, name in columns.items() if is_flag_name(name) and "" in cells[j]]
    numeric = [j for j, name in columns.items() if name and j not in (*words, *flags)]
    return sorted(set(words) - set(flags), key=lambda j: (is_flag_name(columns[j]), j)), numeric


def find_keys(
    table: Table, words: list[int], numeric: list[int], dates: Positions
) -> dict[int, np.ndarray]:
    """Return the cells of the columns that say which series a row belongs to."""
    names = table.header.names
    identities = [j for j in (*words, *numeric) if _SERIES.search(names[j])]
    identities += [j for j in (*words, *numeric) if CODE_NAME.search(names[j])]
    identities = [j for j in identities if not is_flag_name(names[j])]
    ids = [j for j in numeric if j in identities or j < table.dates[0]]
    ids = [j for j in ids if not VALUE_NAME.fullmatch(names[j])]
    # A remark on a date that is there twice by mistake does not make the table long.
    is_repeated = 2 * np.count_nonzero(np.bincount(dates)[dates] > 1) >= len(dates)
    is_possible = (j for j in (*words, *ids) if is_repeated or j in identities)
    cells = {j: _one_spelling(table.grid.text(table.rows, j), dates) for j in is_possible}
    cells = {j: text for j, text in cells.items() if _could_be_key(text, j in words)}
    keys = fewest_keys(cells, dates)
    # Series that share no date are told apart only by a column that is known to name them.
    known = {j: cells[j] for j in words if j in cells and _SERIES.search(names[j])}
    keys += fewest_keys(known, group_codes([np.zeros(len(dates)), *(cells[j] for j in keys)]))
    return {j: cells[j] for j in sorted(keys)}


def _one_spelling(text: np.ndarray, dates: Positions) -> np.ndarray:
    """Mend a stray spelling of a label, which would split its series in two."""
    counts = pd.Series(text).value_counts()
    plain = counts.index.str.normalize("NFKC").str.casefold().str.rstrip(".")
    usual = dict(zip(plain[::-1], counts.index[::-1], strict=True))
    for label, form in zip(counts.index, plain, strict=True):
        if label == usual[form]:
            continue
        # Labels that share most of their dates, such as m and M, are two series.
        own, others = dates[text == label], dates[text == usual[form]]
        if 10 * len(own) < len(others) or not np.isin(own, others).any():
            note(f"The label '{label}' was read as '{usual[form]}'.")
            text = np.where(text == label, usual[form], text)
    return text


def _could_be_key(text: np.ndarray, is_words: bool) -> bool:
    distinct = set(text)
    is_whole = is_words or all(cell.isdigit() or is_gap(cell) for cell in distinct)
    return is_whole and len(distinct) < len(text)


def series_of_rows(keys: dict[int, np.ndarray], count: int) -> tuple[Positions, list[str]]:
    """Return each row's series as a number, and the series' names."""
    groups = group_codes([np.zeros(count), *keys.values()])
    first = np.unique(groups, return_index=True)[1]
    return groups, [" ".join(filter(None, (text[i] for text in keys.values()))) for i in first]


def _varies(table: Table, column: int, groups: Positions) -> bool:
    text = table.grid.text(table.rows, column)
    return bool(group_codes([groups, text]).max() > groups.max())
