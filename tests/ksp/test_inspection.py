"""-log_view and -ksp_view_eigenvalues."""

import re

import numpy as np
import pytest
from support import right_hand_side

import krylith
from krylith import gallery

A = gallery.poisson2d(12)
b = right_hand_side(A)


def calls_in(log):
    rows = re.findall(r"^ *(-\w+ \w+).* ([\d,]+) +\S+ +\d+%$", log, re.M)
    return {title: int(calls.replace(",", "")) for title, calls in rows}


def test_the_log_counts_the_calls_at_every_depth(register, capsys):
    applied = []

    class Counting(krylith.PC):
        def apply(self, r, z):
            applied.append(1)
            z[:] = r

    register("pc", "counting", Counting)
    options = "-ksp fgmres -pc bjacobi -pc_blocks 3 -sub_pc counting -mat csr -log_view"
    solver = krylith.Solver(A, options)
    for _ in range(2):
        applied.clear()
        steps, calls = solver.solve(b).iterations, calls_in(capsys.readouterr().out)
        assert calls["-pc bjacobi"] == calls["-mat csr"] == steps
        assert calls["-sub_pc counting"] == len(applied) == 3 * steps


@pytest.mark.parametrize(
    "options",
    [
        "",
        "-ksp richardson -pc amg -pc_coarse_size 10 -smoother_ksp chebyshev",
        "-ksp preonly -pc lu",
        "-ksp deflated_cg -pc icc",
        "-ksp gcrodr -pc fieldsplit -pc_block_size 2 -pc_variant schur",
    ],
)
@pytest.mark.parametrize("rhs", [b, 1j * b, np.c_[b, b[::-1]]], ids=["real", "complex", "block"])
def test_the_log_changes_no_result(options, rhs, capsys):
    plain, logged = krylith.Solver(A, options), krylith.Solver(A, f"{options} -log_view ascii")
    for trans in "NT":
        assert np.array_equal(plain.solve(rhs, trans=trans).x, logged.solve(rhs, trans=trans).x)
        assert len(calls_in(capsys.readouterr().out)) > 1
    assert type(logged.preconditioner) is type(plain.preconditioner)


def test_the_log_with_a_null_space(capsys):
    singular = A.toarray() - np.diag(A.sum(axis=1))
    options = "-ksp cg -pc jacobi -mat_nullspace constant -log_view"
    result = krylith.solve(singular, b - b.mean(), options)
    assert calls_in(capsys.readouterr().out)["-pc jacobi"] == result.iterations


def test_the_eigenvalues_are_those_of_the_preconditioned_matrix(capsys):
    small = np.array([[2.0, -2, 0], [4, 4, 0], [0, 1, 3]])
    krylith.solve(small, np.ones(3), "-ksp gmres -pc jacobi -ksp_view_eigenvalues")
    heading, *lines = capsys.readouterr().out.splitlines()
    values = [complex(line.replace(" ", "").replace("i", "j")) for line in lines]
    assert heading == "Iteratively computed eigenvalues"
    assert np.allclose(sorted(values, key=np.imag), [1 - 1j, 1, 1 + 1j], atol=1e-5)
