"""The simulator and the methods share only the model, so their agreement is evidence."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "model": set(),
    "sim": {"model"},
    "analytic": {"model"},
    "validate": {"model", "sim", "analytic"},
    "cli": {"model", "sim", "analytic", "validate"},
}


def imported_packages(file):
    package = ["queueaudit", *file.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            base = package[: len(package) + 1 - level] if level else []
            for alias in node.names:
                path = ".".join([*base, *filter(None, [module]), alias.name]).split(".")
                if path[0] == "queueaudit":
                    yield path[1]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    found = {name for file in (ROOT / package).rglob("*.py") for name in imported_packages(file)}
    assert found - {package} == MAY_IMPORT[package]
