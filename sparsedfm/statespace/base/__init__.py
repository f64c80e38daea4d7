"""The base classes of the model and the results, and all use of statsmodels' private names."""
