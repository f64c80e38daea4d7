"""The distribution of the factors and the series, given data and parameters."""
