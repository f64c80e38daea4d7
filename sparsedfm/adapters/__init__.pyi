from .forecaster import AutoDFMForecaster as AutoDFMForecaster
from .transformer import SparseFactors as SparseFactors
