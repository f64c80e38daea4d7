"""The statsmodels face. Importing any of it makes stored models and old pickles loadable."""

from sparsedfm.statespace.model import model  # noqa: F401
from sparsedfm.statespace.storage import old_pickles

old_pickles.register()
