"""The statsmodels face of the estimator: the model, its results and their storage."""
