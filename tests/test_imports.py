"""Imports follow the layers, and packages know each other by public names and real types."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "sparsedfm"
LAYERS = [
    "_support",
    "_kernels",
    "model",
    "inference",
    "estimation",
    "time",
    "data",
    "io",
    "fit",
    "report",
    "evaluation",
    "statespace",
    "adapters",
    "workflow",
    "cli",
]
STATESPACE = ["base", "news", "results", "model", "auto"]


def imported_names(node, package, in_functions=False):
    """Yield the full names that are imported at run time, by default outside functions."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from (f"{module}.{alias.name}" for alias in node.names)
    elif in_functions or not isinstance(node, ast.FunctionDef):
        for child in ast.iter_child_nodes(node):
            yield from imported_names(child, package, in_functions)


def read(path):
    return path.read_text(encoding="utf-8")


# A public name belongs to the layer that defines it.
EXPORTS = {
    f"sparsedfm.{name.rpartition('.')[2]}": name
    for name in imported_names(ast.parse(read(PACKAGE / "__init__.pyi")), "sparsedfm")
}


def wrong_imports(source, package):
    later = LAYERS[LAYERS.index(package.split(".")[1]) + 1 :]
    forbidden = tuple(f"sparsedfm.{layer}." for layer in later)
    names = imported_names(ast.parse(source), package)
    return [name for name in names if f"{EXPORTS.get(name, name)}.".startswith(forbidden)]


def test_every_package_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    assert {path.name for path in PACKAGE.glob("*.py")} == {
        "__init__.py",
        "__main__.py",
        "_old_names.py",
    }


@pytest.mark.parametrize("layer", LAYERS)
def test_no_module_imports_a_later_layer(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        package = package_of(path)
        assert not wrong_imports(read(path), package), path


@pytest.mark.parametrize(
    ("source", "is_wrong"),
    [
        ("import sparsedfm.report.graphics", True),
        ("from sparsedfm.statespace.model import SparseDFM", True),
        ("from sparsedfm import SparseDFM", True),
        ("from .. import cli", True),
        ("if True:\n    from ..evaluation import backtest", True),
        ("def plot():\n    import sparsedfm.report.graphics", False),
        ("from sparsedfm.estimation import em", False),
        ("from . import panel", False),
    ],
)
def test_each_form_of_import_is_seen(source, is_wrong):
    assert bool(wrong_imports(source, "sparsedfm.data")) == is_wrong


def package_of(path):
    return ".".join(path.parent.relative_to(PACKAGE.parent).parts)


TREES = {path: ast.parse(read(path)) for path in PACKAGE.rglob("*.py")}


def nodes(*kinds):
    for path, tree in TREES.items():
        yield from ((path, node) for node in ast.walk(tree) if isinstance(node, kinds))


def test_the_packages_of_statespace_are_layers_too():
    folder = PACKAGE / "statespace"
    assert {path.parent.name for path in folder.glob("*/*.py")} == set(STATESPACE)
    for path in folder.glob("*/*.py"):
        later = STATESPACE[STATESPACE.index(path.parent.name) + 1 :]
        forbidden = tuple(f"sparsedfm.statespace.{layer}." for layer in later)
        names = imported_names(TREES[path], package_of(path), in_functions=True)
        assert not [n for n in names if f"{EXPORTS.get(n, n)}.".startswith(forbidden)], path


def test_there_is_no_cycle_even_through_functions():
    paths = {f"{package_of(path)}.{path.stem}".removesuffix(".__init__"): path for path in TREES}
    graph = {
        module: {
            name if name in paths else name.rpartition(".")[0]
            for name in imported_names(TREES[path], package_of(path), in_functions=True)
        }
        for module, path in paths.items()
    }
    order = list(TopologicalSorter(graph).static_order())  # raises an error that names any cycle
    assert order.index("sparsedfm.data.panel") < order.index("sparsedfm.fit.fit")


def test_no_model_or_output_is_typed_as_any():
    names = {"model", "res", "results", "fit", "news", "backtest", "saved", "previous", "updated"}
    assert not [
        f"{path}:{node.lineno}"
        for path, node in nodes(ast.arg)
        if node.arg in names and node.annotation and "Any" in ast.unparse(node.annotation)
    ]


def test_a_private_attribute_is_read_only_in_a_package_that_defines_it():
    defined = {(path.parent, node.name) for path, node in nodes(ast.FunctionDef)}
    for path, node in nodes(ast.Attribute, ast.Name):
        if isinstance(node.ctx, ast.Store):
            defined.add((path.parent, getattr(node, "attr", None) or node.id))
    assert not [
        f"{path}:{node.lineno}"
        for path, node in nodes(ast.Attribute)
        if re.match(r"_[^_]", node.attr)
        and ast.unparse(node.value) != "self"  # a class may read what it inherits
        and (path.parent, node.attr) not in defined
        and path.name != "compat.py"  # the one place for statsmodels' private names
    ]


def test_no_module_imports_a_private_name_of_another():
    for path in PACKAGE.rglob("*.py"):
        package = package_of(path)
        names = imported_names(ast.parse(read(path)), package)
        assert not [name for name in names if re.search(r"\._[^\W_]\w*$", name)], path
