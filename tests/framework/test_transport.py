import multiprocessing
import pickle
import weakref
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from support import right_hand_side

import krylith
from krylith.solving import transport

A = krylith.gallery.poisson2d(12)
BAR = [[1, -1], [-1, 1]]


@pytest.mark.parametrize(
    ("source", "options", "prefix"),
    [
        (A, None, ""),
        (A, "-ksp cg -pc asm -sub_pc icc -mat ell -ksp_rtol 1e-4", ""),
        (A, "-p_ksp gmres -p_pc ilu -q_pc lu", "p_"),
        (1j * A, {"pc": "ilu", "pc_pattern": A @ A}, ""),
        (krylith.matrix(A, "-mat dia"), "-pc jacobi", ""),
        (aslinearoperator(A), "-ksp cg", ""),
        ({"elements": [BAR] * 144, "indices": [[i - 1, i] for i in range(144)]}, "-pc frontal", ""),
    ],
)
def test_a_copy_solves_alike(source, options, prefix):
    solver = krylith.Solver(source, options, prefix=prefix)
    copy = pickle.loads(pickle.dumps(solver))
    b = right_hand_side(A)
    assert copy.view() == solver.view()
    np.testing.assert_array_equal(copy.solve(b).x, solver.solve(b).x)


def test_it_reaches_another_process_with_its_updated_matrix():
    solver = krylith.Solver(A, "-pc multilevel_ilu")
    solver.update(3 * A)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = pool.submit(solver.solve, 3 * A @ np.ones(144)).result()
    np.testing.assert_allclose(result.x, 1, rtol=1e-6)


def test_a_later_version_loads_it_and_an_earlier_one_says_why_not(monkeypatch):
    stored, b = pickle.dumps(krylith.Solver(2 * A, "-pc lu", P=A)), np.ones(144)
    assert b"krylith.core" not in stored
    monkeypatch.setattr(krylith, "__version__", "99")
    assert pickle.loads(stored).solve(b).iterations == 1
    monkeypatch.setattr(transport, "FORMAT", 1)
    with pytest.raises(krylith.InputError, match="later release"):
        pickle.loads(stored)


def test_a_result_travels_with_its_backward_error():
    result = krylith.solve(A, np.ones(144), "-pc jacobi")
    assert pickle.loads(pickle.dumps(result)).backward_error == result.backward_error > 0


@pytest.mark.parametrize("build", [krylith.matrix, krylith.preconditioner])
def test_a_part_says_what_to_send_in_its_place(build):
    with pytest.raises(krylith.InputError, match="Send a Solver"):
        pickle.dumps(build(krylith.gallery.poisson2d(3)))


def test_stored_results_do_not_keep_their_matrices():
    results, matrices = [], []
    for scale in range(1, 21):
        matrix = krylith.matrix(scale * A)
        matrices.append(weakref.ref(matrix))
        results.append(krylith.solve(matrix, np.ones(144), "-pc lu"))
    assert sum(each() is not None for each in matrices) <= 4
    assert all(result.backward_error < 1e-14 for result in results)
