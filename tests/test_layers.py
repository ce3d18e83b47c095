"""Imports point one way, as docs/architecture.md says."""

import ast
import graphlib
from pathlib import Path

import pytest

SOURCE = Path(__file__).resolve().parents[1] / "python/psdmap"
FILES = {path.relative_to(SOURCE) for path in SOURCE.rglob("*.py")}
LAYERS = [
    {"core"},
    {"data", "sensing", "estimation"},
    {"export", "experiments", "spectra"},
    {"journal"},
    {"readers", "links"},
    {"fusion", "simulation", "positions", "serving"},
    {"blocks"},
    {"flowgraphs"},
    {"cli"},
]
HEIGHT = {package: height for height, layer in enumerate(LAYERS) for package in layer}


def imports():
    """(file, the parts of the imported name) for every import; relative ones are made whole."""
    for path in sorted(SOURCE.glob("*/**/*.py")):
        file = path.relative_to(SOURCE)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = ["psdmap", *file.parts[: -node.level]] if node.level else []
                module = node.module.split(".") if node.module else []
                yield from ((file, [*base, *module, alias.name]) for alias in node.names)


def test_a_package_imports_only_those_below_it():
    upward = {
        f"{file} imports {parts[1]}"
        for file, parts in imports()
        if parts[0] == "psdmap" and parts[1] != file.parts[0]
        if HEIGHT.get(parts[1], -1) >= HEIGHT[file.parts[0]]
    }
    # These open or place a user's files, and import the readers only when there is one.
    users = ("paper/basis/table.py", "settings.py", "surroundings.py")
    assert upward == {f"estimation/{file} imports readers" for file in users}


def file_of(parts):
    """The source file that an imported name comes from."""
    for length in range(len(parts), 1, -1):
        stem = Path(*parts[1:length])
        for file in (stem.with_suffix(".py"), stem / "__init__.py"):
            if file in FILES:
                return file
    return Path("__init__.py")


def test_no_files_import_each_other_even_for_types_or_inside_functions():
    graph = {}
    for file, parts in imports():
        if parts[0] == "psdmap":
            graph.setdefault(file, set()).add(file_of(parts))
    assert Path("readers/detect.py") in graph[Path("readers/inputs.py")]
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" imports ".join(map(str, reversed(error.args[1]))), pytrace=False)


def test_only_blocks_flowgraphs_and_the_commands_for_companion_import_gnu_radio():
    users = {file for file, parts in imports() if parts[0] in ("gnuradio", "pmt")}
    others = {file.name for file in users if file.parts[0] not in ("blocks", "flowgraphs")}
    assert others <= {"grcc.py", "companion.py", "grc_library.py"}
