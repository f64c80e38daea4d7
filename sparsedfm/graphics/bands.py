"""The width and the name of a normal band."""

from scipy import stats

from sparsedfm._support.checks import check_significance


def band_width(alpha: float) -> float:
    """Return the half-width, in standard deviations, that covers ``1 - alpha``."""
    check_significance(alpha)
    return float(stats.norm.isf(alpha / 2))


def coverage(alpha: float) -> str:
    """Name the band for a legend."""
    return f"{100 * (1 - alpha):g}% band"
