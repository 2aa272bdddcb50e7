"""pyproject.toml says all that the code needs. Test tools bring packages that would hide a gap."""

import ast
import sys
from importlib.metadata import packages_distributions

from packaging.utils import canonicalize_name

from tests.installs.environments import DEPENDENCIES, lower_bounds
from tests.support.data import ROOT

DECLARED = {canonicalize_name(dependency.name) for dependency in DEPENDENCIES}
# Each comes with a dependency that pins its version.
PINNED = {"pydantic_core", "llvmlite", "dss_python_backend"}


def imported_modules():
    for path in (*ROOT.glob("app/**/*.py"), *ROOT.glob("workers/**/*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_every_dependency_has_a_lower_bound():
    assert DECLARED - lower_bounds().keys() == set()


def test_every_imported_package_is_a_dependency():
    provided = {
        module
        for module, packages in packages_distributions().items()
        if DECLARED & set(map(canonicalize_name, packages))
    }
    own = {"gridwright", "gridwright_workers"}
    imported = {module.partition(".")[0] for module in imported_modules()}
    assert imported - own - sys.stdlib_module_names - provided - PINNED == set()
