import pytest

from sparsedfm import read_panel


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "panel.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_panel(path, **options)

    return write_and_read
