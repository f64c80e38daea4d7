from .transformer import SparseFactors as SparseFactors
