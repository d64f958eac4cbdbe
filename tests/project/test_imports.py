"""Imports run one way."""

import ast
import sys

import pytest

from tests.support import ROOT, run_process

ANGLES = ("flowaoa.dsp", "flowaoa.model", "flowaoa.io", "flowaoa.report", "flowaoa.cli")


def imports_of(folder):
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("flowaoa", ("flowaoa_blocks",)),
        ("flowaoa/graph", (*ANGLES, "flowaoa.runtime")),
        ("flowaoa/runtime", ANGLES),
        ("flowaoa/model", (*ANGLES[2:], "flowaoa.graph", "flowaoa.runtime")),
        ("flowaoa/io", (*ANGLES[3:], "flowaoa.graph", "flowaoa.runtime")),
        ("blocks", ("flowaoa.graph", "flowaoa.runtime", "flowaoa.cli")),
    ],
)
def test_no_forbidden_import(folder, forbidden):
    assert [name for name in imports_of(folder) if name.startswith(forbidden)] == []


def test_the_mathematics_needs_only_numpy_and_scipy():
    outside = {
        name.split(".")[0]
        for name in imports_of("flowaoa/dsp")
        if not name.startswith("flowaoa.dsp")
    }
    assert outside - sys.stdlib_module_names == {"numpy", "scipy"}


def test_importing_changes_nothing_in_the_environment():
    script = (
        "import os; before = dict(os.environ); import flowaoa; print(before == dict(os.environ))"
    )
    assert run_process(sys.executable, "-c", script) == "True\n"
