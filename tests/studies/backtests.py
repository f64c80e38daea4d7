"""The settings that several studies share: the paper's lasso, and the backtest of exports."""

from sparsedfm import SparseDFM

PAPER = {"penalty": "lasso", "relax": False, "criterion": "residual_bic"}
EXPORT_TARGETS, EXPORT_MONTHS = 9, 48


def edge_delays(data):
    """Count the empty rows at the end of each series."""
    return data.notna().to_numpy()[::-1].argmax(axis=0)


def exports_design(data, k_factors):
    """Return the arguments that make each of the targets' last months an origin."""
    delays = edge_delays(data)
    model = SparseDFM(data.iloc[: len(data) - delays[:EXPORT_TARGETS].max()], k_factors)
    start = model.nobs - EXPORT_MONTHS
    return {"model": model, "start": start, "horizons": [0, 1], "delays": delays}
