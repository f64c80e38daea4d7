"""Module-level imports point only to the same layer or an earlier one."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "sparsedfm"
LAYERS = [
    "_support",
    "_kernels",
    "components",
    "smoothing",
    "estimation",
    "data",
    "statespace",
    "evaluation",
    "graphics",
    "cli",
]


def imported_names(node, package):
    """Yield the full names that are imported outside functions."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from (f"{module}.{alias.name}" for alias in node.names)
    elif not isinstance(node, ast.FunctionDef):
        for child in ast.iter_child_nodes(node):
            yield from imported_names(child, package)


def read(path):
    return path.read_text(encoding="utf-8")


# A public name belongs to the layer that defines it.
EXPORTS = {
    f"sparsedfm.{name.rpartition('.')[2]}": name
    for name in imported_names(ast.parse(read(PACKAGE / "__init__.py")), "sparsedfm")
}


def wrong_imports(source, package):
    later = LAYERS[LAYERS.index(package.split(".")[1]) + 1 :]
    forbidden = tuple(f"sparsedfm.{layer}." for layer in later)
    names = imported_names(ast.parse(source), package)
    return [name for name in names if f"{EXPORTS.get(name, name)}.".startswith(forbidden)]


def test_every_package_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == set(LAYERS)
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}


@pytest.mark.parametrize("layer", LAYERS)
def test_no_module_imports_a_later_layer(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        assert not wrong_imports(read(path), package), path


@pytest.mark.parametrize(
    ("source", "is_wrong"),
    [
        ("import sparsedfm.graphics", True),
        ("from sparsedfm.statespace.model import SparseDFM", True),
        ("from sparsedfm import SparseDFM", True),
        ("from .. import cli", True),
        ("if True:\n    from ..evaluation import backtest", True),
        ("def plot():\n    import sparsedfm.graphics", False),
        ("from sparsedfm.estimation import em", False),
        ("from . import panel", False),
    ],
)
def test_each_form_of_import_is_seen(source, is_wrong):
    assert bool(wrong_imports(source, "sparsedfm.data")) == is_wrong


def test_no_module_imports_a_private_name_of_another():
    for path in PACKAGE.rglob("*.py"):
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        names = imported_names(ast.parse(read(path)), package)
        assert not [name for name in names if re.search(r"\._[^\W_]\w*$", name)], path
