"""Imports run one way, and each compiled module has its stub."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
LAYERS = ["core", "mat", "pc", "ksp", "api"]
IMPORT = re.compile(r"^\s*(?:from|c?import) krylith\b(?:\.(\w+))?", re.M)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_only_from_those_below(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    sources = [path for path in (ROOT / layer).rglob("*.p*") if path.suffix != ".pyc"]
    imports = [(path, name) for path in sources for name in IMPORT.findall(path.read_text("utf-8"))]
    assert imports
    assert [(path.name, name) for path, name in imports if name not in allowed] == []


def test_each_compiled_module_has_a_stub():
    modules = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.pyx")]
    assert modules
    assert [path.name for path in modules if not path.with_suffix(".pyi").exists()] == []


#: The folders of pc/ that hold shared parts, and no preconditioner's own.
SHARED_PARTS = {"composition", "triangular"}
#: The choice looks at a matrix with the eyes of these families.
DECLARED = {("auto", "direct"), ("auto", "block")}


def test_no_family_of_preconditioners_imports_another():
    families = {path.parent.name for path in ROOT.glob("pc/*/__init__.py")}
    found = {
        (family, other)
        for family in families
        for path in (ROOT / "pc" / family).rglob("*.p*")
        if path.suffix != ".pyc"
        for other in re.findall(r"(?:from|c?import) krylith\.pc\.(\w+)", path.read_text("utf-8"))
        if other in families - SHARED_PARTS - {family}
    }
    assert found == DECLARED


def test_the_modules_of_api_import_each_other_without_a_cycle():
    def name(path):
        return ".".join(["krylith", *path.relative_to(ROOT / "api").with_suffix("").parts])

    def imported(node):
        if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.dump(node.test):
            return set()
        if isinstance(node, ast.ImportFrom):
            members = {f"{node.module}.{each.name}" for each in node.names}
            return members if members <= modules else {node.module}
        return set().union(*map(imported, ast.iter_child_nodes(node)))

    paths = list((ROOT / "api").rglob("*.py"))
    modules = set(map(name, paths))
    graph = {name(path): imported(ast.parse(path.read_text("utf-8"))) for path in paths}
    graph = {module.removesuffix(".__init__"): imports for module, imports in graph.items()}
    assert "krylith.solving.contest" in graph["krylith.solving.solver"]
    TopologicalSorter({key: imports - {key} for key, imports in graph.items()}).prepare()


def test_clang_copies_each_module_whose_kernels_gcc_copies():
    headers = [path.read_text("utf-8") for layer in LAYERS for path in (ROOT / layer).rglob("*.h")]
    macros = re.findall(r"#define (\w+)\((?:.*\\\n)+\s*KRYLITH_COPY\(", "\n".join(headers))
    (known,) = re.findall(r'CALLS_KERNEL = .*rb"(.*)"', (ROOT / "setup.py").read_text("utf-8"))
    assert macros
    assert [name for name in macros if not re.match(known, f"{name}(")] == []
