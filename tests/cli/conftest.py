import warnings

import joblib
import pytest
from click.testing import CliRunner

from sparsedfm import AutoDFM
from sparsedfm.cli import main
from sparsedfm.report.graphics import report


@pytest.fixture(scope="package")
def known_fits():
    """The results and the warnings of each AutoDFM, by a hash of its data and its settings."""
    return {}


@pytest.fixture(autouse=True)
def shared_fits(known_fits, monkeypatch):
    """Fit equal models once. Most tests here run on the same few files."""
    fit = AutoDFM.fit

    def shared_fit(model, **options):
        key = joblib.hash(model)
        if key not in known_fits:
            with warnings.catch_warnings(record=True, action="always") as caught:
                known_fits[key] = fit(model, **options), caught
        results, caught = known_fits[key]
        for warning in caught:
            warnings.warn(warning.message, stacklevel=2)
        return results

    monkeypatch.setattr(AutoDFM, "fit", shared_fit)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run a command in an empty folder, without drawing, which is slow and has its own tests."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "as_png", lambda picture: b"")
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
