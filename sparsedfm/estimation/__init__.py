"""The estimator, as pure functions of NumPy records on the standardised scale."""
