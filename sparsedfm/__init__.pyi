from . import adapters as adapters
from .data.delays import ragged_edge as ragged_edge
from .data.levels import to_levels as to_levels
from .data.simulation import simulate_panel as simulate_panel
from .data.suggestions import suggest_transformations as suggest_transformations
from .data.transformations import remove_outliers as remove_outliers
from .data.transformations import transform as transform
from .evaluation.factor_count import select_k_factors as select_k_factors
from .io.panel_file import read_panel as read_panel
from .io.vintage_files import read_vintages as read_vintages
from .report.graphics.missing import plot_missing as plot_missing
from .statespace.auto.model import AutoDFM as AutoDFM
from .statespace.auto.model import AutoDFMResults as AutoDFMResults
from .statespace.files import load_model as load_model
from .statespace.files import save_model as save_model
from .statespace.model.model import SparseDFM as SparseDFM
from .statespace.results.results import SparseDFMResults as SparseDFMResults
from .workflow.backtest import backtest as backtest

__version__: str
