"""Sphinx's settings. The build needs the package installed, and no network."""

from typing import Any

from sphinx.application import Sphinx

import sparsedfm

project = "sparsedfm"
release = sparsedfm.__version__
copyright = "2026, the sparsedfm developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"{project} {release}"
smartquotes = False  # docstrings quote Python strings
myst_heading_anchors = 4  # so that links to sections work as they do in plain Markdown

default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False  # statsmodels' own describe other arguments and results
autodoc_typehints = "none"  # the docstrings give the types
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False


def skip_refusals(app: Sphinx, what: str, name: str, member: Any, *rest: Any) -> bool | None:
    """Leave out the inherited names that only raise an error. The page on results lists them."""
    return "does not apply to SparseDFM" in (member.__doc__ or "") or None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", skip_refusals)
