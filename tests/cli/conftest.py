import pytest
from click.testing import CliRunner

from sparsedfm.cli import main
from sparsedfm.report.graphics import report


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run a command in an empty folder, without drawing, which is slow and has its own tests."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "_png", lambda plot: b"")
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
