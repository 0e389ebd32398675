"""Balancing Neumann-Neumann against its definition on the interface."""

import numpy as np
import pytest
from scipy import linalg, sparse
from support import both_scalars, dense, random_dominant, relative_residual, right_hand_side

import krylith
from krylith import gallery

BILINEAR = np.array([[4, -1, -1, -2], [-1, 4, -2, -1], [-1, -2, 4, -1], [-2, -1, -1, 4]]) / 6


def square(m, side, contrast=1.0):
    """Elements on m x m cells, held along one edge, and the subdomain of each."""
    nodes = np.arange((m + 1) ** 2).reshape(m + 1, m + 1) - (m + 1)
    corners = [nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, :-1], nodes[1:, 1:]]
    rows = np.stack(corners, axis=-1).reshape(-1, 4).clip(-1)
    i, j = np.indices((m, m)).reshape(2, -1) // side
    return rows, contrast ** ((i + j) % 2)[:, None, None] * BILINEAR, i * m + j


def summed(rows, matrices, n):
    total = np.zeros((n + 1, n + 1), matrices.dtype)
    np.add.at(total, (rows[:, :, None], rows[:, None, :]), matrices)
    return total[:n, :n]


def subdomains_of(rows, matrices, groups):
    n, pairs = rows.max() + 1, []
    for group in np.unique(groups):
        own = np.setdiff1d(rows[groups == group], [-1])[::-1]
        whole = summed(rows[groups == group], matrices[groups == group], n)
        pairs.append((own, sparse.csr_array(whole[np.ix_(own, own)])))
    return summed(rows, matrices, n), pairs


def elemental(rows, matrices):
    return krylith.matrix({"indices": rows, "elements": matrices}, "-mat elemental")


def eliminate(K, kept):
    inside = np.linalg.solve(K[np.ix_(~kept, ~kept)], K[np.ix_(~kept, kept)])
    return K[np.ix_(kept, kept)] - K[np.ix_(kept, ~kept)] @ inside


@both_scalars
def test_the_interface_block_is_mandels_preconditioner(dtype):
    A, pairs = subdomains_of(*square(9, 3, contrast=10.0))
    phases = np.exp(1j * np.arange(len(A))) if dtype is np.complex128 else np.ones(len(A))
    A = phases[:, None] * A * phases.conj()
    pairs = [(own, phases[own, None] * K.toarray() * phases[own].conj()) for own, K in pairs]
    shared = np.bincount(np.concatenate([own for own, _ in pairs])) > 1
    S, neumann, columns = eliminate(A, shared), 0, []
    for own, K in pairs:
        weighted = (np.eye(len(A))[:, own] * K.diagonal() / A.diagonal()[own])[shared][
            :, shared[own]
        ]
        local = eliminate(K, shared[own])
        neumann += weighted @ linalg.pinv(local, rtol=1e-10) @ weighted.conj().T
        kernel = linalg.null_space(local, 1e-10)
        columns.append(weighted @ (kernel if kernel.size else np.ones((len(local), 1))))
    Z = linalg.orth(np.hstack(columns))
    Q = Z @ np.linalg.solve(Z.conj().T @ S @ Z, Z.conj().T)
    balance = np.eye(len(S)) - Q @ S
    M = krylith.preconditioner(A, {"pc": "neumann_neumann", "pc_subdomains": pairs})
    found = dense(M)
    np.testing.assert_array_equal(M.interface, np.flatnonzero(shared))
    expected = Q + balance @ neumann @ balance.conj().T
    np.testing.assert_allclose(found[np.ix_(shared, shared)], expected, atol=1e-7)
    assert np.linalg.eigvals(found @ A).real.min() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("contrast", [1.0, 1e6])
@pytest.mark.parametrize("form", ["subdomains", "elements", "large elements"])
def test_jumps_between_subdomains_are_harmless(contrast, form):
    rows, matrices, groups = square(24, 4, contrast)
    A, pairs = subdomains_of(rows, matrices, groups)
    blocks, large = [own for own, _ in pairs], np.array([K.toarray() for _, K in pairs], object)
    make, options = {
        "subdomains": (lambda scale: scale * A, {"pc_subdomains": pairs}),
        "elements": (lambda scale: elemental(rows, scale * matrices), {"pc_blocks": blocks}),
        "large elements": (lambda scale: elemental(blocks, [*scale * large]), {"pc_blocks": 36}),
    }[form]
    solver = krylith.Solver(make(1), {"ksp": "cg", "pc": "neumann_neumann"} | options)
    assert solver.solve(right_hand_side(A)).iterations <= 12
    solver.update(make(50))
    assert solver.solve(right_hand_side(A)).iterations <= 12


def test_rigid_motions_of_floating_subdomains_are_found():
    fem = pytest.importorskip("skfem")
    from skfem.models.elasticity import linear_elasticity

    mesh = fem.MeshQuad().refined(4)
    basis = fem.Basis(mesh, fem.ElementVector(fem.ElementQuad1()))
    free = basis.complement_dofs(basis.get_dofs(lambda x: x[0] == 0))
    number = np.full(basis.N, -1)
    number[free] = np.arange(free.size)
    form = linear_elasticity(1.0, 1.0)
    elements = number[basis.element_dofs.T], form.elemental(basis).tolocal()
    A = form.assemble(basis)[free][:, free]
    options = {"ksp": "cg", "pc": "neumann_neumann", "pc_blocks": 16}
    solver = krylith.Solver(elemental(*elements), options)
    assert solver.solve(right_hand_side(A)).iterations <= 30
    with pytest.raises(krylith.InputError, match=r"not diagonally dominant.*elemental"):
        krylith.Solver(A, options)


@pytest.mark.parametrize(
    "A",
    [
        gallery.diffusion2d(14),
        -gallery.poisson3d(6),
        gallery.convection2d(14),
        abs(gallery.poisson2d(14)),
        random_dominant(60, complex),
        random_dominant(60, complex, hermitian=True),
        sparse.block_diag([gallery.poisson2d(8), sparse.eye_array(5), gallery.poisson1d(30)]),
    ],
)
@pytest.mark.parametrize("more", ["", "-pc_partition contiguous", "-pc_coarse none", "-sub_pc ilu"])
def test_the_splitting_is_derived_from_a_dominant_matrix(A, more):
    b, options = right_hand_side(A), f"-pc neumann_neumann -pc_blocks 16 {more}"
    result = krylith.solve(A, b, options)
    assert relative_residual(A, b, result.x) <= 1e-8
    assert result.iterations <= (90 if more else 25)
    M = krylith.preconditioner(A, options)
    assert np.vdot(b[::-1], M @ b) == pytest.approx(np.vdot(M.H @ b[::-1], b), rel=1e-7)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([([0, 1], np.eye(2))], "leave out row 2"),
        ([([0, 1], np.eye(2)), ([1, 2], np.eye(2))], r"do not add up to A: at \(1, 1\)"),
        ([([0, 1, 2], np.eye(2))], "subdomain 0 has shape"),
        ([([0, 1, 3], np.eye(3))], "Row 3 of subdomain 0"),
        ([([0, 1, 2], np.eye(3) * np.nan)], "NaN"),
        ([([0, 1, 2], np.eye(3) * 1j)], "complex"),
        ([np.eye(3)], "pairs"),
    ],
)
def test_bad_subdomains(pairs, message):
    with pytest.raises(krylith.InputError, match=message):
        krylith.preconditioner(np.eye(3), {"pc": "neumann_neumann", "pc_subdomains": pairs})


def test_an_update_may_lose_and_regain_symmetry():
    options, b = "-pc neumann_neumann -pc_blocks 4", np.ones(196)
    solver = krylith.Solver(gallery.poisson2d(14), f"-ksp gmres {options}")
    for A in (gallery.convection2d(14), gallery.poisson2d(14)):
        solver.update(A)
        assert solver.solve(b).iterations == krylith.solve(A, b, f"-ksp gmres {options}").iterations
