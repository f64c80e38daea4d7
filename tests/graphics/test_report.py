"""The report is one page, shows the library's numbers, and keeps names as text."""

import base64
from html.parser import HTMLParser

import numpy as np
import pytest

from sparsedfm import SparseDFM
from sparsedfm.workflow.fit_report import render_report
from tests.statespace.mixed import mixed_data

NAMES = ["<script>x</script>", '"><i>', "{{ 7 * 7 }}", r"$\oops$", "a & b", "y6"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.words = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.words += [data.strip()] if data.strip() else []


@pytest.fixture(scope="module")
def results():
    monthly, quarterly, _ = mixed_data()
    model = SparseDFM(monthly.set_axis(NAMES, axis=1), 2, endog_quarterly=quarterly)
    return model.fit(alpha=[0.1, 0.5], tolerance=1e-3)


@pytest.fixture(scope="module")
def page(results):
    return Page(
        render_report(results, "<b>.csv", 1, ["Made <u>so."], ["Beware <s>."], {"y6": "diff"})
    )


def test_the_page_needs_nothing_else(page):
    images = [link for link in page.links if not link.startswith("#")]
    assert len(images) == 6
    for image in images:
        assert base64.b64decode(image.removeprefix("data:image/png;base64,"))[:4] == b"\x89PNG"


def test_names_and_messages_stay_text(page):
    assert not page.tags & {"script", "i", "b", "u", "s"}
    assert {*NAMES, "<b>.csv", "Made <u>so.", "Beware <s>.", "diff"} <= set(page.words)


def test_a_quarterly_series_shows_its_quarters_to_the_current_one(results, page):
    row = page.words[page.words.index("Latest periods") :]
    row = row[row.index("gdi") + 1 : row.index(NAMES[0])]
    nowcast = results.get_nowcast().summary_frame("gdi").dropna().tail(2)
    expected = np.column_stack([nowcast["mean"], nowcast["mean_ci_upper"] - nowcast["mean"]])
    assert [float(cell.lstrip("±")) for cell in row] == pytest.approx(expected.ravel(), abs=5e-4)


def test_a_factor_lists_its_series_by_size(results, page):
    loadings = results.loadings["f1"]
    loadings = loadings[loadings != 0].sort_values(key=abs, ascending=False)
    start = page.words.index("f1") + 2
    shown = page.words[start : start + 2 * len(loadings)]
    assert shown == [text for name, value in loadings.items() for text in (name, f"{value:+.2f}")]
