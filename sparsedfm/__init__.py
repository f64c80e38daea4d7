"""Sparse dynamic factor models, with statsmodels' interface."""

from importlib.util import find_spec

if find_spec("sparsedfm._kernels.smoother") is None:
    raise ImportError(
        f"sparsedfm was imported from {__path__[0]}, where its compiled kernels are not built. "
        "Build them with `python -m pip install -e .` in the top folder of the checkout, or "
        "start Python in another folder to use an installed copy."
    )

from sparsedfm.auto.model import AutoDFM
from sparsedfm.auto.results import AutoDFMResults
from sparsedfm.data.delays import ragged_edge
from sparsedfm.data.factor_count import select_k_factors
from sparsedfm.data.levels import to_levels
from sparsedfm.data.reading.panel_file import read_panel
from sparsedfm.data.reading.vintage_files import read_vintages
from sparsedfm.data.simulation import simulate_panel
from sparsedfm.data.transformations import remove_outliers, transform
from sparsedfm.evaluation.backtest import backtest
from sparsedfm.graphics.missing import plot_missing
from sparsedfm.statespace.model.files import load_model, save_model
from sparsedfm.statespace.model.model import SparseDFM
from sparsedfm.statespace.results.results import SparseDFMResults
from sparsedfm.statespace.storage import old_pickles

old_pickles.register()

__version__ = "0.1.0"
__all__ = [
    "AutoDFM",
    "AutoDFMResults",
    "SparseDFM",
    "SparseDFMResults",
    "backtest",
    "load_model",
    "plot_missing",
    "ragged_edge",
    "read_panel",
    "read_vintages",
    "remove_outliers",
    "save_model",
    "select_k_factors",
    "simulate_panel",
    "to_levels",
    "transform",
]
