"""One series as a grid of years and their months or quarters."""

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.io.blocks import NOTHING, Block, pivot
from sparsedfm.io.cells import is_word
from sparsedfm.io.date_cells import are_split_years, is_year, part_of_year, spell_parts
from sparsedfm.io.date_columns import spread
from sparsedfm.io.layout import Table
from sparsedfm.io.long_table import find_keys, series_of_rows
from sparsedfm.io.numbers import Region, read_numbers
from sparsedfm.io.request import Request, note

_MONTHS = [f"M{month:02}" for month in range(1, 13)]
_QUARTERS = ["Q1", "Q2", "Q3", "Q4"]
NAME = "value"


def read_year_grid(table: Table, request: Request) -> Block | None:
    """Unfold a table with a row for each year and a column for each month or quarter."""
    if table.labels is None:
        return None
    columns = table.other_columns()
    parts = parts_of_a_year(columns, table.labels)
    # Naming those columns says that they are series after all.
    if not parts or {columns[j] for j in parts} & set(request.columns or ()):
        return None
    sample = [*table.grid.rows(spread(table.rows))]
    words = [j for j in columns if j not in parts and any(is_word(r.cell(j)) for r in sample)]
    keys = find_keys(table, words, [], np.unique(table.labels, return_inverse=True)[1])
    groups, names = series_of_rows(keys, len(table.rows))
    names = names if keys else [NAME]
    is_chosen = request.choose(names)
    if not is_chosen.any():
        return NOTHING
    at = np.flatnonzero(is_chosen[groups])
    region = Region(table.grid, table.rows[at], list(parts), groups[at, None], names)
    values, _ = read_numbers(region, request, may_be_text=False)
    block = unfold(values, dates_of_cells(table.labels[at], list(parts.values())), region)
    unread = [n for j, n in columns.items() if n and j not in parts and j not in keys]
    request.leave_out(unread, "are no month or quarter")
    return block


def parts_of_a_year(names: dict[int, str], years: np.ndarray) -> dict[int, str]:
    """Return the months or else the quarters among some names, if they run through a year."""
    is_split = are_split_years(years)
    if not (is_split or all(map(is_year, years))):
        return {}
    digits = [name.lstrip("0") for name in names.values() if name.isdigit()]
    spelt = spell_parts(names.values(), may_count=digits == [*map(str, range(1, 13))])
    parts = {j: part_of_year(name) or "" for j, name in zip(names, spelt, strict=True)}
    for year in (_MONTHS, _MONTHS[2::3], _QUARTERS):
        found = {j: part for j, part in parts.items() if part[:1] == year[0][0]}
        order = sorted(found.values())
        if len(order) >= 4 and order == year[: len(order)] and "Q5" not in names.values():
            return found if not is_split or _turn_of_year([*found.values()]) else {}
    return {}


def _turn_of_year(parts: list[str]) -> int:
    """Return where January stands in a fiscal year's months, such as April to March, or else 0."""
    at = parts.index(min(parts))
    return at if parts[at:] + parts[:at] == sorted(parts) and "M12" in parts else 0


def dates_of_cells(years: np.ndarray, parts: list[str]) -> np.ndarray:
    """Return the date of each cell, with a row for each year."""
    turn = _turn_of_year(parts)
    if turn and is_year(years[0]):
        raise ValueError(
            f"The grid's months run past December, so '{years[0]}' could be the year in which "
            f"they start or end. Write the years like {years[0]}-{(int(years[0]) + 1) % 100:02}."
        )
    dates = [[f"{int(y[:4]) + (0 < turn <= k)}{p}" for k, p in enumerate(parts)] for y in years]
    return np.array(dates, dtype=object)


def unfold(values: Floats, labels: np.ndarray, region: Region) -> Block:
    """Give each cell of a region its own row. `values` and `labels` are by cell."""
    note("The table is a grid of years and their months or quarters. It was unfolded.")
    is_read = np.isin(np.arange(len(region.names)), region.series)
    labels = labels.ravel()
    wide, cells = pivot(values.reshape(-1, 1), region.owners.reshape(-1, 1), labels, is_read)
    dates = labels[cells]
    places = region.grid.numbers[region.rows[cells // len(region.columns)]]
    # The grid's first and last years are seldom whole.
    observed = dates[~np.isnan(wide).all(axis=1)]
    kept = (dates >= min(observed, default="")) & (dates <= max(observed, default=""))
    names = [region.names[k] for k in np.flatnonzero(is_read).tolist()]
    return Block(wide[kept], names, dates[kept], places[kept])
