"""Imports follow the layers, and packages know each other by public names and real types."""

import ast
import re
import subprocess
import sys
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
    "statespace.base",
    "statespace.news",
    "statespace.results",
    "statespace.model",
    "statespace.auto",
    "statespace",
    "adapters",
    "workflow",
    "cli",
]


def parse(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def package_of(path):
    return ".".join(path.parent.relative_to(PACKAGE.parent).parts)


def imported_names(tree, package):
    """Yield the full name of every import, also of those in functions and for types."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


TREES = {path: parse(path) for path in PACKAGE.rglob("*.py")}
IMPORTS = {path: set(imported_names(tree, package_of(path))) for path, tree in TREES.items()}
# A public name belongs to the layer that defines it.
EXPORTS = {
    f"sparsedfm.{name.rpartition('.')[2]}": name
    for name in imported_names(parse(PACKAGE / "__init__.pyi"), "sparsedfm")
}


def nodes(*kinds):
    for path, tree in TREES.items():
        yield from ((path, node) for node in ast.walk(tree) if isinstance(node, kinds))


def height(name):
    """Return the position of a name's layer, or -1 if it is in none."""
    name = EXPORTS.get(name, name)
    found = (i for i, layer in enumerate(LAYERS) if f"{name}.".startswith(f"sparsedfm.{layer}."))
    return next(found, -1)


def from_above(names, package):
    return [name for name in names if height(name) > height(package)]


def test_every_package_is_a_layer():
    packages = [*PACKAGE.glob("*/__init__.py"), *PACKAGE.glob("statespace/*/__init__.py")]
    assert set(map(package_of, packages)) == {f"sparsedfm.{layer}" for layer in LAYERS}
    assert {path.name for path in PACKAGE.glob("*.py")} == {
        "__init__.py",
        "__main__.py",
        "_old_names.py",
    }


def test_no_package_imports_from_a_higher_one():
    for path, names in IMPORTS.items():
        if path.parent != PACKAGE:
            assert not from_above(names, package_of(path)), path


@pytest.mark.parametrize(
    ("source", "is_wrong"),
    [
        ("import sparsedfm.report.graphics", True),
        ("from sparsedfm.statespace.model import SparseDFM", True),
        ("from sparsedfm import SparseDFM", True),
        ("from .. import cli", True),
        ("if TYPE_CHECKING:\n    from ..evaluation import bootstrap", True),
        ("def plot():\n    import sparsedfm.report.graphics", True),
        ("from sparsedfm.estimation import em", False),
        ("from . import panel", False),
    ],
)
def test_each_form_of_import_is_seen(source, is_wrong):
    names = imported_names(ast.parse(source), "sparsedfm.data")
    assert bool(from_above(names, "sparsedfm.data")) == is_wrong


def test_modules_form_no_cycle_at_run_time():
    imports = dict(IMPORTS)
    for path, node in nodes(ast.If):
        if ast.unparse(node.test) == "TYPE_CHECKING":  # a record may hold the one that holds it
            imports[path] = imports[path] - set(imported_names(node, package_of(path)))
    paths = {f"{package_of(path)}.{path.stem}".removesuffix(".__init__"): path for path in TREES}
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports[path]}
        for module, path in paths.items()
    }
    order = list(TopologicalSorter(graph).static_order())  # raises an error that names any cycle
    assert order.index("sparsedfm.data.panel") < order.index("sparsedfm.fit.fit")


def test_fit_takes_only_warnings_from_statsmodels():
    assert not [
        f"{path}: {name}"
        for path, names in IMPORTS.items()
        if height(package_of(path)) == height("sparsedfm.fit")
        for name in names
        if name.startswith("statsmodels") and ".sm_exceptions." not in name
    ]


def test_optional_and_slow_libraries_wait_until_they_are_needed():
    script = (
        "import sys; from sparsedfm import AutoDFM, SparseDFM, backtest, plot_missing; "
        "print(*{'jinja2', 'joblib', 'matplotlib', 'sklearn', 'sktime'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script]
    assert subprocess.check_output(command, cwd=PACKAGE.parent).split() == []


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
    for path, names in IMPORTS.items():
        assert not [name for name in names if re.search(r"\._[^\W_]\w*$", name)], path
