"""Fifty matrices from applications."""

import numpy as np
import pytest
from support import COLLECTION, collection_matrix, needs_shared, relative_residual, right_hand_side

import krylith

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::krylith.ConvergenceWarning")]


def failures_and_median_fill(options, shuffled=False):
    failures, fills = [], []
    for name in COLLECTION:
        A = collection_matrix(name)
        if shuffled:
            random = np.random.default_rng(7)
            A = A[random.permutation(A.shape[0])][:, random.permutation(A.shape[0])]
        b = right_hand_side(A)
        solver = krylith.Solver(A, "-ksp fgmres -pc multilevel_ilu " + options)
        if relative_residual(A, b, solver.solve(b).x) > 1e-8:
            failures.append(name)
        fills.append(solver.preconditioner.nnz / A.nnz)
    return failures, np.median(fills)


def test_a_fixed_tolerance_solves_all():
    failures, fill = failures_and_median_fill("-pc_drop 1e-3 -ksp_max_it 500")
    assert not failures
    assert fill <= 2


@pytest.mark.parametrize("shuffled", [False, True])
def test_the_chosen_tolerance_solves_all_within_100_iterations(shuffled):
    failures, fill = failures_and_median_fill("-ksp_max_it 100", shuffled)
    assert not failures
    assert fill <= 2.3
