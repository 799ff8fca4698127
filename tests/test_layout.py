import ast
from importlib import import_module
from importlib.util import resolve_name

import pytest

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


def rank(module):
    """Helpers at the top of the package come before all the parts."""
    part = [*module.split("."), ""][1]
    return ORDER.index(part) if part in ORDER else -1


def test_imports_point_one_way(root):
    paths = [path for path in (root / "esr_via_nmr").rglob("*.py") if path.stem[:2] != "__"]
    assert len(paths) > 50
    for path in paths:
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                name = "." * node.level + (node.module or "")
                target = resolve_name(name, module.rpartition(".")[0])
                assert rank(target) <= rank(module), f"{module} imports {target}"


@pytest.mark.parametrize("name", ["esr_via_nmr", "esr_via_nmr.galton", "esr_via_nmr.nv"])
def test_public_names_are_documented(root, name):
    module, manual = import_module(name), (root / "docs" / "api.md").read_text(encoding="utf-8")
    for public in module.__all__:
        assert getattr(module, public).__doc__ and f"`{public}" in manual, public
