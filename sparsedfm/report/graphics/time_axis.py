"""The horizontal axis of a plot over time."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker

from sparsedfm.data.panel import Panel
from sparsedfm.fit.sample import labels
from sparsedfm.report.graphics.canvas import inches
from sparsedfm.time.dates import format_label


class TimeAxis:
    """The place `x` of each row: its date, its number, or else its position under its label."""

    def __init__(self, panel: Panel, stop: int | None = None) -> None:
        index = labels.continued_index(panel.index, stop or len(panel.index))
        self._labels = panel.row_labels if labels.has_own_labels(panel) else index
        self.x = np.arange(len(index), dtype=float)
        self._kind = "labels"
        if labels.has_own_labels(panel):
            return
        if isinstance(index, pd.RangeIndex):
            self.x = index.to_numpy(dtype=float)
            self._kind = "numbers"
        elif index[0].year > 1 and index[-1].year < 9000:  # matplotlib's dates end in 9999
            with suppress(pd.errors.OutOfBoundsDatetime):
                times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
                self.x = dates.date2num(times.tz_localize(None).to_numpy())
                self._kind = "dates"

    def edges(self) -> tuple[float, float]:
        """Return where the first row starts and the last one ends."""
        half = (self.x[-1] - self.x[0]) / (2 * len(self.x) - 2) if len(self.x) > 1 else 0.5
        return self.x[0] - half, self.x[-1] + half

    def mark(self, ax: Any) -> None:
        """Put ticks on an Axes that is drawn against `x`."""
        room = int(np.clip(inches(ax)[0] * 1.3, 4, 9))
        if self._kind == "dates":
            locator = dates.AutoDateLocator(minticks=3, maxticks=max(room, 7))
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=True))
        elif self._kind == "numbers":
            ax.xaxis.set_major_locator(ticker.MaxNLocator(room, integer=True, steps=[1, 2, 5, 10]))
        else:
            ax.xaxis.set_major_locator(ticker.MaxNLocator(room // 2, integer=True))
            ax.xaxis.set_major_formatter(lambda x, _: self._text(round(x)))

    def _text(self, row: int) -> str:
        if row >= len(self._labels):
            return f"+{row + 1 - len(self._labels)}"
        return "" if row < 0 else format_label(self._labels[row])[:20].replace("$", r"\$")
