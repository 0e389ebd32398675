import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from support import both_scalars, needs_posix, random_vector, relative_residual
from threadpoolctl import threadpool_info, threadpool_limits

import krylith
from krylith.core.threads import HAS_OPENMP, ThreadLimit, thread_count

pytestmark = pytest.mark.skipif(not HAS_OPENMP, reason="built without OpenMP")


def printed_by(script, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "OMP_NUM_THREADS"} | variables
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.check_output(command, env=environment, text=True, timeout=120).split()


@both_scalars
@pytest.mark.parametrize("name", ["csr", "auto", "coo", "msr", "ell", "dia", "bsr"])
@pytest.mark.parametrize("method", ["cg", "gmres"])
def test_a_thread_count_fixes_the_bits_and_any_count_agrees(dtype, name, method):
    A = (krylith.gallery.diffusion2d(222) + 900 * sparse.eye_array(222**2)).astype(dtype)
    b = random_vector(A.shape[0], dtype)
    options = f"-mat {name} -ksp {method} -pc jacobi" + " -mat_block_size 3" * (name == "bsr")
    one, three, again = (krylith.solve(A, b, f"{options} -threads {k}") for k in (1, 3, 3))
    assert relative_residual(A, b, three.x) <= 1e-8
    assert_array_equal(three.x, again.x)
    assert_allclose(three.residuals, one.residuals, rtol=1e-6)
    # Sums in another order show that the threads did run.
    assert not np.array_equal(three.x, one.x)


def test_the_option_sets_the_count_and_bounds_blas_during_the_solve_only():
    def counts():
        blas = [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]
        return thread_count(), max(blas, default=1)

    seen = []
    options = {
        "ksp": "cg",
        "pc": "none",
        "threads": 1,
        "ksp_monitor": lambda *_: seen.append(counts()),
    }
    with threadpool_limits(2):
        before = counts()
        krylith.solve(np.eye(2), np.ones(2), options)
        assert set(seen) == {(1, 1)}
        assert counts() == before


def test_overlapping_limits_restore_blas_in_any_order():
    first, second = ThreadLimit(1), ThreadLimit(1)
    with threadpool_limits(2):
        before = [each for each in threadpool_info() if each["user_api"] == "blas"]
        first.__enter__()
        second.__enter__()
        first.__exit__()
        second.__exit__()
        assert all(each in threadpool_info() for each in before)


def test_threadpoolctl_sets_the_count():
    with ThreadLimit(3), threadpool_limits(1, user_api="openmp"):
        assert thread_count() == 1


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity on this system")
def test_affinity_limits_the_count_unless_the_environment_names_one():
    script = """
        import os
        from krylith.core.threads import thread_count
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        print(thread_count())
    """
    assert printed_by(script) == ["1"]
    assert printed_by(script, OMP_NUM_THREADS="3") == ["3"]


@needs_posix
def test_the_child_of_a_fork_solves_after_its_parent_used_threads():
    script = """
        import os, signal, numpy, scipy.sparse, krylith
        A = krylith.gallery.poisson2d(250) + 50 * scipy.sparse.eye_array(250**2)
        solver = krylith.Solver(A, "-ksp cg -pc jacobi -threads 2")
        solver.solve(numpy.ones(250**2))
        if os.fork() == 0:
            signal.alarm(100)
            os._exit(not solver.solve(numpy.ones(250**2)).converged)
        print(os.wait()[1], solver.solve(numpy.ones(250**2)).converged)
    """
    assert printed_by(script) == ["0", "True"]
