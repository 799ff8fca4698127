import ast
import re
from importlib import import_module
from importlib.util import resolve_name

import pytest

import esr_via_nmr as esr

ORDER = [
    "nv",
    "galton",
    "scans",
    "model",
    "results",
    "engine",
    "search",
    "analyses",
    "report",
    "cli",
]
# The one exception: inside a function, `results` may import these.
FOR_METHODS_OF_RESULTS = ("esr_via_nmr.report.", "esr_via_nmr.analyses.lmfit_bridge.")
BY_A_STRING = ("importlib", "pkgutil", "runpy")


def rank(module):
    """Helpers at the top of the package come before all the parts.

    A public name, such as `esr_via_nmr.fit`, counts where it is defined.
    """
    part = [*module.split("."), ""][1]
    if part in esr.__all__:
        part = getattr(esr, part).__module__.split(".")[1]
    return ORDER.index(part) if part in ORDER else -1


def imported_names(node, package):
    """The full names that a statement imports."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        source = resolve_name("." * node.level + (node.module or ""), package)
        return [f"{source}.{alias.name}" for alias in node.names]
    return []


def wrong_imports(module, source):
    """What a module imports from further down the table, and any means to import by a string."""
    tree, package = ast.parse(source), module.rpartition(".")[0]
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    in_functions = {node for function in functions for node in ast.walk(function)}
    wrong = []
    for node in ast.walk(tree):
        is_excepted = package == "esr_via_nmr.results" and node in in_functions
        for name in imported_names(node, package):
            if name.startswith("esr_via_nmr.") and rank(name) > rank(module):
                if not (is_excepted and f"{name}.".startswith(FOR_METHODS_OF_RESULTS)):
                    wrong.append(name)
            # Nothing lies below the last part, so a string can hide nothing there.
            elif name.startswith(BY_A_STRING) and rank(module) < len(ORDER) - 1:
                wrong.append(name)
        if isinstance(node, ast.Name) and node.id == "__import__":
            wrong.append(node.id)
    return wrong


def test_imports_point_one_way(root):
    package = root / "esr_via_nmr"
    paths = set(package.rglob("*.py")) - {package / "__init__.py", package / "__main__.py"}
    assert len(paths) > 50
    for path in paths:
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        assert not wrong_imports(module, path.read_text(encoding="utf-8")), module


@pytest.mark.parametrize(
    ("module", "source", "allowed"),
    [
        ("results.base", "def f(): from ..report.text import as_text", True),
        ("results.fit", "def f(): from ..analyses.lmfit_bridge import minimised_by_lmfit", True),
        ("results.base", "from ..report.text import as_text", False),
        ("results.base", "def f(): from ..engine import objective", False),
        ("model.points", "def f(): from ..report.text import as_text", False),
        ("model.points", "from .. import report", False),
        ("model.points", "from .. import fit", False),
        ("model.points", "from .. import Scan", True),
        ("model.__init__", "import esr_via_nmr.report", False),
        ("results.base", "def f(): from importlib import import_module", False),
        ("results.base", "import importlib", False),
        ("results.base", "def f(): __import__('esr_via_nmr.report')", False),
    ],
)
def test_the_only_exception_is_for_methods_of_results(module, source, allowed):
    assert bool(wrong_imports(f"esr_via_nmr.{module}", source)) != allowed


@pytest.mark.parametrize("name", ["esr_via_nmr", "esr_via_nmr.galton", "esr_via_nmr.nv"])
def test_public_names_are_documented(root, name):
    module, manual = import_module(name), (root / "docs" / "api.md").read_text(encoding="utf-8")
    for public in module.__all__:
        assert getattr(module, public).__doc__ and f"`{public}" in manual, public


def test_only_the_response_tells_the_search_and_the_engine_of_a_lock_in(root):
    words, package = re.compile(r'(?i)lock-?in|modulat|"derivative"'), root / "esr_via_nmr"
    knowing = [p for p in package.rglob("*.py") if words.search(p.read_text(encoding="utf-8"))]
    assert 0 < len(knowing) <= 12
    assert not {"search", "engine", "report"} & {p.relative_to(package).parts[0] for p in knowing}
