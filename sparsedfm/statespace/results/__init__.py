"""statsmodels' results class."""
