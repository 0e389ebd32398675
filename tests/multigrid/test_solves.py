"""amg and amli as a user meets them."""

import numpy as np
import pytest
from scipy import sparse
from support import (
    random_dominant,
    random_sparse,
    random_vector,
    relative_residual,
    right_hand_side,
)

import krylith
from krylith import gallery
from krylith.core.errors import FactorizationError, InputError, OptionError, OptionWarning
from krylith.mat.gallery.stencil import stencil

METHODS = [
    "-pc amg",
    "-pc amg -pc_aggregation smoothed",
    "-pc amg -pc_aggregation pairwise",
    "-pc amg -pc_coarsening classical",
    "-pc amli",
    "-pc amli -pc_stabilization krylov",
]
every_method = pytest.mark.parametrize("options", METHODS)


def iterations(A, options, **more):
    words = options.split()
    options = {key[1:]: value for key, value in zip(words[::2], words[1::2], strict=True)} | more
    b = right_hand_side(A)
    result = krylith.solve(A, b, options)
    size = abs(b).max()
    assert relative_residual(A / size, b / size, result.x) <= 1e-8
    return result.iterations


def floating(A):
    """The same ties with zero row sums."""
    return sparse.csr_array(A - sparse.diags_array(A.sum(axis=1)))


@every_method
@pytest.mark.parametrize(
    ("problem", "small", "large"), [(gallery.poisson2d, 60, 240), (gallery.poisson3d, 16, 40)]
)
def test_iterations_stay_flat(options, problem, small, large):
    few = iterations(problem(small), options)
    assert few <= 18
    assert iterations(problem(large), options) <= 1.3 * few


@pytest.mark.parametrize("pc", ["amg", "amli"])
@pytest.mark.parametrize("threads", [1, 2])
def test_the_default_suits_cg_and_gives_the_same_bits(pc, threads):
    A = gallery.diffusion2d(180)
    options, b = f"-ksp cg -pc {pc} -threads {threads}", right_hand_side(A)
    first, second = krylith.solve(A, b, options), krylith.solve(A, b, options)
    assert first.iterations <= {"amg": 15, "amli": 32}[pc]
    assert np.array_equal(first.x, second.x)


def test_a_k_cycle_asks_for_a_flexible_method():
    A = gallery.poisson2d(60)
    assert "-ksp fcg" in krylith.Solver(A, "-pc amg -pc_aggregation pairwise").view()
    with pytest.warns(OptionWarning, match="varies"):
        krylith.Solver(A, "-ksp cg -pc amg -pc_cycle k")


@every_method
@pytest.mark.parametrize(
    "A",
    [
        gallery.convection2d(60),
        gallery.convection3d(16),
        gallery.unstructured(3000),
        -gallery.poisson2d(50),
        gallery.poisson2d(50) + 0.01j * sparse.eye_array(2500),
        gallery.poisson2d(50) * 1e-200,
        gallery.poisson3d(14) * 1e200,
    ],
    ids=["convection2d", "convection3d", "graph", "negative", "complex", "tiny", "huge"],
)
def test_other_problems(A, options):
    assert iterations(A, options) <= 25


@pytest.mark.parametrize("aggregation", ["smoothed", "pairwise"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_near_null_vector_undoes_a_scaling(aggregation, dtype):
    scale = np.exp(random_vector(2500, dtype))
    A = sparse.diags_array(scale.conj()) @ gallery.poisson2d(50) @ sparse.diags_array(scale)
    options = f"-pc amg -pc_aggregation {aggregation}"
    assert iterations(A, options, pc_near_nullspace=1 / scale) <= 14 < iterations(A, options) / 2


@pytest.fixture(scope="module")
def beam():
    """A clamped beam in 3-D elasticity, and its rigid-body modes."""
    skfem = pytest.importorskip("skfem")
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    mesh = skfem.MeshTet.init_tensor(np.linspace(0, 6, 31), *[np.linspace(0, 1, 6)] * 2)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTetP1()), intorder=1)
    K = linear_elasticity(*lame_parameters(1, 0.3)).assemble(basis)
    axes = np.eye(3)[np.arange(basis.N) % 3]
    modes = np.hstack([axes, np.cross(basis.doflocs.T, axes)])
    free = basis.complement_dofs(basis.get_dofs(lambda x: x[0] == 0))
    return sparse.csr_array(K), modes, free


@pytest.mark.parametrize("aggregation", ["auto", "pairwise"])
def test_elasticity(beam, aggregation):
    K, modes, free = beam
    K, options = K[free][:, free], f"-pc amg -pc_aggregation {aggregation}"
    with_modes = iterations(K, options, pc_near_nullspace=modes[free])
    assert with_modes <= 20
    assert with_modes < iterations(K, options) < iterations(K, options, pc_block_size=1)


@pytest.mark.parametrize("coarse", ["", "-coarse_pc cholesky"])
def test_a_free_body(beam, coarse):
    K, modes, _ = beam
    assert iterations(K, f"-ksp cg -pc amg {coarse}", mat_nullspace=modes) <= 20


@every_method
@pytest.mark.parametrize(
    "more",
    [
        "",
        "-mat_nullspace constant",
        "-mat_nullspace constant -coarse_pc cholesky",
        "-mat_nullspace constant -pc_levels 2",
        "-mat_nullspace constant -pc_coarse_size 1",
    ],
)
def test_a_floating_laplacian(options, more):
    assert iterations(floating(gallery.poisson2d(48)), f"{options} {more}") <= 18


@every_method
def test_many_floating_parts(options):
    parts = [floating(gallery.diffusion2d(m)) for m in [2, 3, 5] * 60 + [30]]
    assert iterations(sparse.block_diag(parts, "csr"), options) <= 30


def test_a_null_vector_of_one_part_leaves_the_others_their_coarse_space():
    A = sparse.block_diag([floating(gallery.poisson2d(20)), gallery.poisson2d(60)], "csr")
    null = np.arange(4000) < 400
    assert iterations(A, "-ksp cg -pc amg -coarse_pc lu", mat_nullspace=null) <= 14


@every_method
def test_matrices_that_do_not_coarsen(options):
    dominant = gallery.poisson2d(30) + 100 * sparse.eye_array(900)
    for A in (dominant, abs(gallery.poisson2d(30)) + sparse.eye_array(900), sparse.eye_array(900)):
        assert "does not coarsen" in krylith.preconditioner(A, options).view()
        assert iterations(A, options) <= 12


@pytest.mark.parametrize(("name", "most"), [("smoothed", 4), ("pairwise", 3)])
@pytest.mark.parametrize("hub", [True, False])
def test_graphs_without_geometry_do_not_fill_the_coarse_levels(hub, name, most):
    n = 20_000
    edges = abs(random_sparse(n, per_row=1 if hub else 5)).tolil()
    edges[0, :] = float(hub)
    A = floating(-edges.tocsr() - edges.T) + sparse.eye_array(n) / 1000
    options = f"-pc amg -pc_aggregation {name}"
    assert krylith.preconditioner(A, options).operator_complexity < most
    assert iterations(A, options) <= 30


@every_method
@pytest.mark.parametrize("n", [0, 1, 2, 5])
@pytest.mark.parametrize("dtype", [float, complex])
def test_tiny_matrices(options, n, dtype):
    A = random_dominant(n, dtype) if n else sparse.csr_array((0, 0), dtype=dtype)
    assert krylith.solve(A, np.ones(n), options).iterations == min(n, 1)
    assert krylith.solve(A, np.ones(n), f"{options} -pc_coarse_size 1").converged


@every_method
def test_isolated_nodes(options):
    A = sparse.block_diag([sparse.csr_array((2, 2)), gallery.poisson2d(30), [[0.0]]], "csr")
    x = np.r_[0, 0, random_vector(900), 0]
    np.testing.assert_allclose(krylith.solve(A, A @ x, options).x, x, atol=1e-6)


@pytest.mark.parametrize("width", [2, 3, 8])
@pytest.mark.parametrize("options", ["", "-pc_precision double -pc_sweeps 2", "-smoother_pc sor"])
@pytest.mark.parametrize(
    "A",
    [gallery.poisson3d(28), gallery.convection2d(30), gallery.convection2d(30) * (1 + 1j)],
    ids=["pairwise", "general", "complex"],
)
def test_a_block_is_its_columns(A, options, width):
    M = krylith.preconditioner(A, f"-pc amg -threads 2 {options}")
    R = random_vector((A.shape[0], width), A.dtype.type)
    for block, single in (M.component.apply_block, M), (M.component.apply_block_transpose, M.T):
        np.testing.assert_allclose(block(R), np.transpose([single @ r for r in R.T]), atol=1e-10)


def test_soft_modes_keep_double_precision():
    stiff = 1e12 * floating(gallery.poisson2d(30))
    A = sparse.block_diag([stiff, gallery.poisson2d(30)], "csr") + sparse.eye_array(1800)
    assert "double precision" in krylith.preconditioner(A, "-pc amg -pc_coarse_size 2").view()
    assert "single precision" in krylith.preconditioner(gallery.poisson2d(30), "-pc amg").view()


@pytest.mark.parametrize(
    "options",
    [
        "-ksp cg -pc amg -smoother_pc jacobi",
        "-ksp cg -pc amg -smoother_pc icc -coarse_pc cholesky",
        "-ksp cg -pc amg -smoother_ksp chebyshev -smoother_ksp_max_it 3 -smoother_pc jacobi",
        "-ksp cg -pc amg -smoother_ksp richardson",
        "-ksp cg -pc gamg -mg_levels_pc_type ssor -mg_coarse_pc_type lu",
        "-ksp cg -pc amg -pc_levels 2 -coarse_pc amli",
        "-ksp fcg -pc amg -pc_levels 2 -coarse_ksp cg -coarse_ksp_rtol 1e-3 -coarse_pc icc",
        "-ksp fgmres -pc amg -smoother_ksp gmres -smoother_pc ilu",
        "-ksp richardson -pc amg",
        "-ksp cg -pc amli -fine_pc icc -coarse_pc ldlt",
    ],
)
def test_inner_components(options):
    assert iterations(gallery.poisson2d(50), options) <= 22


def test_a_plugin_stands_anywhere(register):
    class Scaling(krylith.PC):
        """The inverse diagonal, which does not say that it is symmetric."""

        def setup(self, A):
            self.scale = 1 / A.diagonal()

        def apply(self, r, z):
            z[:] = self.scale * r

    register("pc", "scaling", Scaling)
    options = "-pc amg -pc_coarse_size 1 -smoother_pc scaling -coarse_pc scaling"
    assert iterations(gallery.poisson2d(30), options) <= 20
    assert iterations(gallery.poisson2d(5), "-pc amg -smoother_pc scaling") <= 20
    assert not krylith.preconditioner(
        gallery.poisson2d(5), "-pc amg -smoother_pc scaling"
    ).symmetric


@pytest.mark.parametrize("options", ["-pc amg -smoother_pc ssor", "-pc amg", "-pc amli"])
def test_update_equals_a_new_set_up(options):
    solver, B = krylith.Solver(gallery.poisson2d(30), options), gallery.diffusion2d(30)
    solver.update(B)
    fresh, b = krylith.Solver(B, options), right_hand_side(B)
    assert np.array_equal(solver.solve(b).x, fresh.solve(b).x)
    assert solver.view() == fresh.view()


def test_layers_in_three_dimensions_take_pairs():
    A = stencil((20, 20, 20), 4.02, (-0.01, -1, -1), (-0.01, -1, -1))
    M = krylith.preconditioner(A, "-pc amg")
    assert "pairwise" in M.view() and M.operator_complexity < 1.5
    assert iterations(A, "-pc amg") <= 14


def test_view_lists_the_levels():
    M = krylith.preconditioner(gallery.poisson3d(32), "-pc amg -coarse_pc cholesky")
    assert [rows for rows, _ in M.level_sizes] == [32768, 4096, 512, 64]
    for fact in ("pairwise", "32,768", "visited twice", "solved by -coarse_pc cholesky", "1.14"):
        assert fact in M.view()


@pytest.mark.parametrize("pc", ["amg", "amli"])
def test_a_zero_diagonal_is_refused(pc):
    with pytest.raises(FactorizationError, match=rf"-pc {pc}: The diagonal is zero in row 24 "):
        krylith.preconditioner(gallery.stokes(4), f"-pc {pc}")


def test_a_failure_inside_names_its_level():
    options = "-pc amg -pc_levels 2 -coarse_pc cholesky"
    with pytest.raises(FactorizationError, match=r"^-pc amg, level 1: -coarse_pc cholesky"):
        krylith.preconditioner(gallery.helmholtz2d(60), options)
    with pytest.raises(OptionError, match=r"^-pc amg: (?!-pc amg)"):
        krylith.preconditioner(gallery.poisson2d(20), "-pc amg -coarse_pc absent")


@pytest.mark.parametrize("cycle", ["w", "k"])
def test_visits_do_not_double_on_every_level_that_only_halves(register, cycle):
    visits = []

    class Counts(krylith.PC):
        def apply(self, r, z):
            visits.append(1)
            z[:] = r

    register("pc", "counts", Counts)
    slowly = "-pc_aggregation pairwise -pc_passes 1 -pc_coarse_size 1"
    A = gallery.poisson1d(2**13)
    M = krylith.preconditioner(A, f"-pc amg -pc_cycle {cycle} {slowly} -coarse_pc counts")
    M @ random_vector(2**13)
    assert len(M.level_sizes) == 14
    assert 2**3 <= len(visits) <= 2**6


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"pc_block_size": 7}, OptionError, "does not divide"),
        ({"pc_near_nullspace": np.ones(99)}, InputError, "needs length 100"),
        ({"pc_near_nullspace": np.zeros((100, 2))}, InputError, "none that is zero"),
        ({"pc_near_nullspace": np.ones((100, 0))}, InputError, "at least one column"),
        ({"pc_near_nullspace": np.full(100, np.nan)}, InputError, "NaN"),
        ({"pc_near_nullspace": np.full(100, 1j)}, InputError, "A is real"),
    ],
)
def test_bad_vectors_and_blocks(options, error, words):
    with pytest.raises(error, match=words):
        krylith.preconditioner(gallery.poisson2d(10), {"pc": "amg", **options})
