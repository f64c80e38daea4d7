import pytest

from sparsedfm import SparseDFM
from tests.statespace.stock import small_panel


@pytest.fixture
def data():
    return small_panel()


@pytest.fixture
def results(data):
    return SparseDFM(data, 2).fit(alpha=1.0)
