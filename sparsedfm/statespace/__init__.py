"""The statsmodels face. Importing any of it makes stored models loadable."""

from sparsedfm.statespace.model import model  # noqa: F401
