"""Published tables, growth rates and PETSc's iteration counts."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import lu_solve
from support import right_hand_side

import krylith
from krylith import gallery

WEBER = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "weber_tables.py"))


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        # Plain CG takes more steps there than the order, so rounding decides its count.
        ("iteration_rows", {("alm100,2", 1), ("alm100,3", 1), ("alm100,4", 1)}),
        ("bound_rows", set()),
        ("narrow_rows", {("1,2,3,7,8", 1)}),
    ],
)
def test_webers_tables(table, expected):
    rows = dict(WEBER[table]())
    cells = [(name, k, cell) for name in rows for k, cell in enumerate(rows[name])]
    assert len(rows) >= 6
    differing = {(name, k) for name, k, cell in cells if any(each.differs for each in cell)}
    if "alm100,1" in rows:
        # Rounding gives plain CG 74 to 77 steps there, and 10% under the published 83 is 74.7.
        A, b = WEBER["MATRICES"]["alm100,1"], WEBER["right_hand_side"]("alm100,1")
        assert abs(rows["alm100,1"][1][0].computed - textbook_count(A, b, lambda r: r)) <= 3
        differing.discard(("alm100,1", 1))
    assert differing == expected
    assert all(
        each.computed == each.published
        for name, k, cell in cells
        if name == "sm961" and k
        for each in cell
    )


def test_lumping_the_entries_outside_a_narrow_set_keeps_the_row_sums():
    A, options = gallery.weber_toeplitz(), "-pc ilu -pc_diagonals 7,8 -pc_modified 1"
    inside = A.multiply(np.isin(abs(np.subtract.outer(*[np.arange(144)] * 2)), [0, 7, 8]))
    for more, matrix in ("", A), (" -pc_lump_outside false", inside):
        M = krylith.preconditioner(A, options + more)
        assert np.allclose((M.L @ M.U).sum(axis=1), matrix.sum(axis=1))


def textbook_count(A, r, solve):
    p, rho, count = 0, 1, 0
    while np.linalg.norm(r) >= 1e-6:
        z = solve(r)
        rho, previous = r @ z, rho
        p = z + rho / previous * p
        r = r - rho / (p @ (A @ p)) * (A @ p)
        count += 1
    return count


def dense_factorization(A, offsets, modified):
    F, n = A.toarray(), A.shape[0]
    for k in range(n):
        rows = k + 1 + np.flatnonzero(F[k + 1 :, k])
        columns = k + 1 + np.flatnonzero(F[k, k + 1 :])
        F[rows, k] /= F[k, k]
        updates = np.outer(F[rows, k], F[k, columns])
        inside = np.isin(abs(rows[:, None] - columns), [0, *offsets])
        F[np.ix_(rows, columns)] -= updates * inside
        F[rows, rows] -= modified * (updates * ~inside).sum(axis=1)
    return lambda r: lu_solve((F, np.arange(n)), r)


@pytest.mark.parametrize("modified", [0, 1])
@pytest.mark.parametrize("extra", [0, 1, 3])
def test_sm961_against_a_dense_reference(extra, modified):
    A, b = gallery.weber_sm(31), WEBER["right_hand_side"]("sm961")
    solve = dense_factorization(A, [1, *range(31 - extra, 32)], modified)
    figure = WEBER["count"]("sm961", WEBER["factorization"]("sm961", str(extra), modified), 0)
    assert figure.computed == textbook_count(A, b, solve)


@pytest.mark.parametrize(
    ("options", "power"),
    [
        ("icc", 2),
        ("icc -pc_modified 1 -pc_perturb {h2}", 1),
        ("dilu -pc_modified 1 -pc_perturb {h2}", 1),
    ],
)
def test_growth_of_the_condition_number_and_cgs_bound(options, power):
    kappas = []
    for m in (31, 63):
        A, chosen = gallery.poisson2d(m), "-pc " + options.format(h2=(m + 1) ** -2)
        kappas.append(krylith.condition(A, chosen).kappa)
        # The bound is on the energy norm; the residual may lag by the root of kappa(A) < m.
        bound = np.sqrt(kappas[-1]) / 2 * np.log(2 * m / 1e-8)
        assert krylith.solve(A, right_hand_side(A), f"-ksp cg {chosen}").iterations <= bound
    assert abs(np.log2(kappas[1] / kappas[0]) - power) < 0.15


# The counts of PETSc 3.18 with -ksp_norm_type unpreconditioned -ksp_rtol 1e-8.
PETSC = {
    ("poisson3d", 24): [27, 30],
    ("diffusion2d", 80): [96, 124],
    ("unstructured", 5000): [40, 51],
    ("convection2d", 100): [33, 18, 15, 24, 12, 10],
    ("convection3d", 24): [18, 12, 10, 11, 7, 6],
}
METHODS = (
    ["cg -pc_type icc", "cg -pc_type sor"],
    [
        f"{method} -pc_type ilu -pc_factor_levels {levels}"
        for method in ("gmres", "bcgs")
        for levels in range(3)
    ],
)


@pytest.mark.parametrize(("name", "size"), PETSC)
def test_petscs_iteration_counts(name, size):
    A = getattr(gallery, name)(size)
    for method, expected in zip(METHODS["convection" in name], PETSC[name, size], strict=True):
        count = krylith.solve(A, right_hand_side(A), f"-ksp_type {method}").iterations
        assert abs(count - expected) <= max(2, 0.05 * expected), method
