"""Bars move on a screen, and keep out of logs."""

import io
import itertools
import sys

import pytest
import tqdm

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm._support.progress import progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("stream", "disp", "seconds", "least", "most"),
    [
        (io.StringIO, "auto", 1, 0, 0),
        (io.StringIO, True, 1, 2, 5),
        (Terminal, "auto", 1, 100, 1000),
        (Notebook, "auto", 1, 100, 1000),
        (Terminal, "auto", 1e-6, 0, 0),
        (Terminal, True, 1e-6, 1, 1),
        (Terminal, False, 1, 0, 0),
    ],
)
def test_how_often_a_bar_is_drawn(stream, disp, seconds, least, most, monkeypatch):
    monkeypatch.setattr(tqdm.std, "time", itertools.count(0, seconds).__next__)
    monkeypatch.setattr(sys, "stderr", shown := stream())
    with progress_bar(disp, "Working", 200, "fit") as bar:
        for step in [0, 1] * 200:
            bar.update(step)
    assert least <= shown.getvalue().count("Working") <= most


def test_a_fit_shows_its_bar_and_needs_no_standard_error(capsys, monkeypatch):
    model = SparseDFM(simulate_panel(60, 8, rng=0).data, 2)
    llf = model.fit(alpha=0, disp=True).llf
    assert "Fitting" in capsys.readouterr().err
    monkeypatch.setattr(sys, "stderr", None)
    assert model.fit(alpha=0, disp=True).llf == llf
