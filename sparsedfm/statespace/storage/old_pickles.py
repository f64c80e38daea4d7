"""The private names that pickles of release 0.1.0 refer to."""

import sys
from importlib import import_module
from types import ModuleType

_MOVED = {
    "estimation.observations": ("components.observations", "Observations"),
    "estimation.records": ("components.parameters", "Parameters", "StateHistory"),
    "statespace.news_impacts": ("statespace.news.impacts", "Changes", "Impacts"),
    "statespace.news_tables": ("statespace.news.tables", "News"),
    "statespace.prediction": ("statespace.fit.prediction", "Prediction"),
    "statespace.regressors": ("statespace.sample.regressors", "Regressors"),
    "statespace.sample": ("statespace.sample.sample", "Sample"),
    "statespace.smoothed": ("statespace.fit.smoothed", "LazySmootherResults", "Smoothed"),
    "statespace.storage": ("statespace.storage.records", "restore"),
    "statespace.tables": ("statespace.summary.tables", "ReportSummary", "ReportTable"),
}


def register() -> None:
    """Make the old names importable."""
    for old, (new, *names) in _MOVED.items():
        source = import_module(f"sparsedfm.{new}")
        module = sys.modules.setdefault(f"sparsedfm.{old}", ModuleType(f"sparsedfm.{old}"))
        for name in names:
            setattr(module, name, getattr(source, name))
