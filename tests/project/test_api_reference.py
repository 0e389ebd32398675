"""The manual builds without warnings, and its API reference describes every public name."""

import ast
import dataclasses
import importlib
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from scipy.sparse import linalg

import krylith

ROOT = Path(__file__).resolve().parents[2]
MODULES = ("", ".adapters", ".comparison", ".mat.gallery", ".plugins", ".scipy", ".testing")
#: Members without an underscore that only the framework uses. All others must be in the reference.
FRAMEWORK = {
    "Component": "configure group",
    "Inverse": "apply_block_transpose bind catch_up is_stale postpone restated setup_seconds "
    "takes_for_hermitian",
    "SolverBase": "attach default_format preconditioner preconditioner_options rebind "
    "renew_preconditioner",
    "KSP": "copy_for current_iterate exchange_format reason right_hand_side solve solve_columns "
    "test twin",
    "Mat": "absolute_product adopt entries row_sizes set_layout space",
    "CSR": "equals_transpose findings near_symmetry rounding same_pattern symmetry wrap",
    "Ordering": "permutation",
    "KrylithError": "locate",
    "Suite": "component_class component_name group pytest_generate_tests settings",
    "MethodSuite": "iterating",
}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """The description of each object in the built reference, by its module and name."""
    for package in ("sphinx", "myst_parser", "furo"):
        pytest.importorskip(package)
    site = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "sphinx", "-q", "-W", "-b", "xml", ROOT / "docs", site]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    found = {}
    for page in site.glob("api/*.xml"):
        for entry in ElementTree.parse(page).iter("desc"):
            signature, text = entry.find("desc_signature"), entry.find("desc_content/paragraph")
            name = signature.get("module"), signature.get("fullname")
            found[name] = "" if text is None else "".join(text.itertext())
    return found


def exported():
    for module in (importlib.import_module(f"krylith{name}") for name in MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            if thing is not getattr(linalg, name, None) and thing is not krylith.gallery:
                yield module.__name__, name, thing


def members(thing):
    """The public members of a class or an instance, each with the classes that may describe it."""
    cls = thing if isinstance(thing, type) else type(thing)
    bases = [base for base in cls.__mro__ if base.__module__.startswith("krylith.")]
    names = {name for base in bases for name in vars(base)} | set(vars(thing))
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    names -= {name for base in bases for name in FRAMEWORK.get(base.__name__, "").split()}
    owners = [base.__name__ for base in bases]
    if issubclass(cls, krylith.KSP):
        owners.append("PC")  # An inner method serves as one.
    if isinstance(thing, linalg.LinearOperator):
        names -= {"dtype", "shape"}
    for name in sorted(names):
        is_option = isinstance(getattr(cls, name, None), krylith.Option)
        if not (name.startswith(("_", "test_")) or is_option):
            yield owners, name


def test_every_exported_name_is_described(reference):
    names = [(module, name) for module, name, _ in exported() if name != "compare"]
    names.append(("krylith", "compare"))
    for face in ("jax", "torch"):  # They are slow to import, if they are installed at all.
        tree = ast.parse((ROOT / "api" / f"{face}.py").read_text("utf-8"))
        (listed,) = (node for node in tree.body if ast.unparse(node).startswith("__all__"))
        names += [(f"krylith.{face}", name) for name in ast.literal_eval(listed.value)]
    assert len(names) > 80
    assert [name for name in names if not reference.get(name)] == []


def test_every_public_member_is_described(reference):
    A = krylith.gallery.poisson1d(3)
    returned = [
        krylith.Solver(A),
        krylith.factor(A),
        krylith.preconditioner(A, "-pc jacobi"),
        krylith.adapters.skfem(),
        krylith.comparison.Comparison([]),
        type(krylith.factor(A).inertia),
        type(krylith.condition(A)),
        type(krylith.Solver(A).preconditioner.options.demands),
    ]
    classes = [thing for *_, thing in exported() if isinstance(thing, type)]
    described = {name for (_, name), text in reference.items() if text}
    missing = {
        f"{owners[0]}.{name}"
        for thing in classes + returned
        for owners, name in members(thing)
        if not any(f"{owner}.{name}" in described for owner in owners)
    }
    assert not missing, f"Describe these in docs/api/, or list them in FRAMEWORK: {sorted(missing)}"


def test_no_entry_is_without_a_description(reference):
    placeholders = [name for name, text in reference.items() if not text or "Alias for" in text]
    assert placeholders == []
