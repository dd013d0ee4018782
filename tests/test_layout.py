"""Imports run one way, and `import sojourn` stays light."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sojourn

PACKAGE = Path(sojourn.__file__).parent
MAY_IMPORT = {
    "core/numerics": ("core.numerics",),
    "core/distributions": ("core.numerics", "core.distributions"),
    "core/formulas": ("core",),
    "models": ("core", "models"),
    "simulation": ("core.numerics", "core.distributions", "simulation", "migration"),
}
BOOK_ONLY = {"sympy", "matplotlib", "IPython", "ipywidgets", "nbformat", "nbclient"}


def imports(node, package, function=None):
    """Each imported module, with the name of the function that imports it."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from ((alias.name, function) for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            module = child.module or child.names[0].name
            yield resolve_name("." * child.level + module, package), function
        else:
            inner = child.name if isinstance(child, ast.FunctionDef) else function
            yield from imports(child, package, inner)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
        for module, function in imports(ast.parse(path.read_text("utf-8")), package):
            top, _, rest = module.partition(".")
            allowed = MAY_IMPORT[layer] + (("simulation",) if function == "simulate" else ())
            assert top not in BOOK_ONLY or (top == "sympy" and function), path
            assert top != "sojourn" or rest.startswith(allowed), (path, module)


def test_no_public_name_loads_a_heavy_package():
    code = "import sys; from sojourn import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not set(loaded) & (BOOK_ONLY | {"numba", "scipy"})
