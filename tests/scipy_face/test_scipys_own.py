"""SciPy's installed tests of its iterative functions, run on ours."""

import importlib.util
import re
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import scipy
from scipy.sparse.linalg import _isolve

from krylith import scipy as ours

NAMES = ["bicgstab", "cg", "gcrotmk", "gmres", "lgmres", "minres", "tfqmr"]
FOLDER = Path(_isolve.__file__).parent / "tests"
if not FOLDER.exists() or tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 17):
    pytest.skip("needs SciPy 1.17 or later, with its tests", allow_module_level=True)

#: The tests that fail on purpose. from-scipy-and-petsc.md lists each of these differences.
MEANT = {
    "info is 0 if the last cycle passes": r"test_maxiter\[.*(lgmres|gcrotmk)\b",
    "M stands on the right": r"TestGMRES\.test_(callback|defective_precond_breakdown)$",
    "a NaN is refused": r"test_nans",
    "recycled vectors only improve the start": r"test_(outer_v|CU)$",
    "a singular system gives no least-squares solution": r"test_breakdown_underdetermined",
}


def adopt(stem):
    """Import one of SciPy's test modules while our functions stand in for its own."""
    spec = importlib.util.spec_from_file_location(f"scipys_{stem}", FOLDER / f"test_{stem}.py")
    module = importlib.util.module_from_spec(spec)
    with (
        mock.patch.multiple(_isolve, **{name: getattr(ours, name) for name in NAMES}),
        # SciPy 1.18 looks each function up in a table of the array libraries that it takes.
        mock.patch("scipy._lib._array_api.make_xp_pytest_marks", return_value=[], create=True),
        warnings.catch_warnings(action="ignore", category=pytest.PytestUnknownMarkWarning),
    ):
        spec.loader.exec_module(module)
    wanted = re.compile(r"test_|Test(?!QMR)|(case|solver)$")
    globals().update({name: value for name, value in vars(module).items() if wanted.match(name)})
    return module


MODULES = [adopt(stem) for stem in ("iterative", "lgmres", "gcrotmk", "minres")]


@pytest.fixture
def xp():
    return np


@pytest.fixture(autouse=True)
def _ours_only(request):
    name = f"{getattr(request.cls, '__name__', '')}.{request.node.name}"
    if name.endswith("test_precond_inverse[poisson2d]"):
        pytest.skip("dense solves of order 1600, and the same as poisson1d")
    if name.startswith(".test_nD"):
        pytest.skip("it wants SciPy's own words for a stack of matrices")
    if re.search(r"\b(bicg|cgs|qmr)\b", name):
        pytest.skip("SciPy's own function")
    for reason, pattern in MEANT.items():
        if re.search(pattern, name):
            request.applymarker(pytest.mark.xfail(reason=reason))


def test_the_functions_under_test_are_ours():
    assert all(getattr(MODULES[0], name) is getattr(ours, name) for name in NAMES)
    assert MODULES[2].gcrotmk is ours.gcrotmk and _isolve.cg is not ours.cg
