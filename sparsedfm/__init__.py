"""Sparse dynamic factor models, with statsmodels' interface."""

import sys
from importlib.util import find_spec

import lazy_loader

from sparsedfm._old_names import OldNames

if find_spec("sparsedfm._kernels.smoother") is None:
    raise ImportError(
        f"sparsedfm was imported from {__path__[0]}, where its compiled kernels are not built. "
        "Build them with `python -m pip install -e .` in the top folder of the checkout, or "
        "start Python in another folder to use an installed copy."
    )

sys.meta_path.insert(0, OldNames())  # first, since an upgrade may leave empty old folders

__version__ = "0.1.0"
# The names of __init__.pyi load on first use, so that `sparsedfm --help` needs no pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
