"""An exception inside a Python plugin reaches the caller whole, from any depth and thread."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import krylith
from krylith.core.threads import HAS_OPENMP

A, b = krylith.gallery.poisson2d(12), np.ones(144)

#: For each prefix, the options that put a solver there.
PLACES = {
    "": "",
    "inner_": "-pc ksp",
    "sub_": "-pc asm -pc_blocks 3",
    "smoother_": "-pc amg -pc_coarse_size 10",
    "coarse_": "-pc amg -pc_coarse_size 10",
    "sub_1_": "-pc composite -pc_parts jacobi,jacobi",
    "fieldsplit_0_": "-pc fieldsplit -pc_block_size 2 -pc_variant schur",
    "sub_inner_sub_": "-pc bjacobi -pc_blocks 2 -sub_pc ksp -sub_inner_pc asm",
}
#: A base class, the method that fails, and the options that reach it under a prefix.
FAILURES = [
    ("PC", "setup", "-{0}pc failing"),
    ("PC", "apply", "-{0}pc failing"),
    ("KSP", "setup", "-{0}ksp failing"),
    ("KSP", "iterate", "-{0}ksp failing"),
    ("Mat", "setup", "-{0}mat failing"),
    ("Mat", "multiply", "-{0}mat failing -{0}ksp fgmres"),
    ("Ordering", "order", "-{0}pc ilu -{0}pc_ordering failing"),
]
each_failure = pytest.mark.parametrize(
    ("base", "method", "options"), FAILURES, ids=[f"{row[0]}.{row[1]}" for row in FAILURES]
)
WORKING = {
    "apply": lambda self, r, z: np.copyto(z, r),
    "iterate": lambda self, r, x: None,
    "multiply": lambda self, x, y: self.entries.multiply(x, y),
    "order": lambda self, A: np.arange(A.rows),
}
pytestmark = pytest.mark.filterwarnings("ignore:.* assumes a :krylith.OptionWarning")


@pytest.fixture
def failing(register):
    """Register a component whose method raises `error`, on the threads that `where` allows."""

    def failing(base, method, error, where=lambda: True):
        def fail(self, *arguments):
            if where():
                raise error
            return None if method == "setup" else WORKING[method](self, *arguments)

        base = getattr(krylith, base)
        methods = {name: body for name, body in WORKING.items() if hasattr(base, name)}
        if base is krylith.KSP:
            del methods["apply"]
        register(base.group, "failing", type("Failing", (base,), methods | {method: fail}))

    return failing


def assert_arrives(error, call):
    arguments = error.args
    with pytest.raises(type(error)) as raised:
        call()
    assert raised.value is error
    assert error.args == arguments
    assert raised.traceback[-1].name == "fail"


@each_failure
@pytest.mark.parametrize("prefix", PLACES)
def test_from_any_depth(failing, base, method, options, prefix):
    error = UnicodeDecodeError("utf-8", b"\xff", 0, 1, "an exception with several arguments")
    failing(base, method, error)
    assert_arrives(error, lambda: krylith.solve(A, b, f"{PLACES[prefix]} {options.format(prefix)}"))


@each_failure
@pytest.mark.parametrize("kind", [SystemExit, KeyboardInterrupt, MemoryError])
def test_of_any_kind_and_from_the_callers_own_thread(failing, base, method, options, kind):
    error, options = kind("mine"), f"{PLACES['sub_']} {options.format('sub_')}"
    failing(base, method, error)
    with ThreadPoolExecutor(1) as pool:
        assert_arrives(error, pool.submit(krylith.solve, A, b, options).result)


@pytest.mark.skipif(not HAS_OPENMP, reason="a serial build has no workers")
@each_failure
def test_from_a_worker_thread(failing, base, method, options):
    error, caller, raised = LookupError("mine"), threading.get_ident(), threading.Event()

    def on_a_worker():
        if threading.get_ident() == caller:
            assert raised.wait(30)  # Else the caller's thread might take every block.
            return False
        raised.set()
        return True

    failing(base, method, error, on_a_worker)
    large = krylith.gallery.poisson2d(100)
    options = f"-threads 2 -ksp fgmres -pc bjacobi -pc_blocks 4 {options.format('sub_')}"
    assert_arrives(error, lambda: krylith.solve(large, np.ones(10_000), options))


def test_the_solver_serves_again_afterwards(failing):
    error, armed = LookupError("mine"), [True]
    failing("PC", "apply", error, lambda: armed)
    solver = krylith.Solver(A, "-ksp fgmres -pc asm -pc_blocks 3 -sub_pc failing")
    assert_arrives(error, lambda: solver.solve(b))
    armed.clear()
    assert solver.solve(b).converged
