import warnings

import pytest

from sparsedfm import read_panel


@pytest.fixture
def save(tmp_path):
    def write_file(content, name="panel.csv"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def read(save):
    return lambda content, **options: read_panel(save(content), **options)


@pytest.fixture
def told():
    """Return a call's result and its one warning's text, which is empty if there is none."""

    def call(function, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = function(*arguments, **options)
        assert len(caught) <= 1
        assert all(warning.filename == __file__ for warning in caught)
        return result, str(caught[0].message) if caught else ""

    return call
