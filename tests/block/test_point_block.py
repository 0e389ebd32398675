"""pbjacobi, pbsor and pbilu against their definitions in dense blocks."""

import numpy as np
import pytest
from block.problems import two_phase
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import dense, random_dominant, random_vector, right_hand_side

import krylith
from krylith import gallery
from krylith.testing import PreconditionerSuite

inv = np.linalg.inv


class TestConformance(PreconditionerSuite):
    has_transpose = True
    options = tuple(f"-pc {name} -pc_block_size 2" for name in ("pbjacobi", "pbsor", "pbilu"))


def block_ilu(A, size):
    """The product of the factors, by elimination that keeps to the blocks with entries."""
    count = len(A) // size
    blocks = A.reshape(count, size, count, size).transpose(0, 2, 1, 3).copy()
    present = blocks.any(axis=(2, 3))
    for k in range(count):
        for i in range(k + 1, count):
            blocks[i, k] = blocks[i, k] @ inv(blocks[k, k])
            blocks[i, k + 1 :] -= present[i, k + 1 :, None, None] * (
                blocks[i, k] @ blocks[k, k + 1 :]
            )
    both, node = blocks.transpose(0, 2, 1, 3).reshape(A.shape), np.arange(len(A)) // size
    below = node[:, None] > node
    return (both * below + np.eye(len(A))) @ (both * ~below)


@given(
    st.sampled_from([float, complex]),
    st.integers(1, 5),
    st.sampled_from(["pbjacobi", "forward", "backward", "symmetric", "pbilu"]),
    st.integers(0, 99),
)
def test_the_definitions(dtype, size, kind, seed):
    n, omega = 12 * size, 1.3
    node = np.arange(n) // size
    # Rows that are turned within their nodes leave zeros on the diagonal.
    A = random_dominant(n, dtype, seed).toarray()[node * size + (np.arange(n) + 1) % size]
    P, E, F = (A * keep(node[:, None], node) for keep in (np.equal, np.greater, np.less))
    P /= omega
    expected = {
        "pbjacobi": P,
        "forward": P + E,
        "backward": P + F,
        "symmetric": (P + E) @ inv(P) @ (P + F) / (2 - omega),
        "pbilu": block_ilu(A, size),
    }[kind]
    options = f"-pc {kind}" if kind.startswith("pb") else f"-pc pbsor -pc_sweep {kind}"
    options += f" -pc_block_size {size}" + f" -pc_omega {omega}" * (kind != "pbilu")
    M, r = krylith.preconditioner(A, options), random_vector(n, dtype)
    np.testing.assert_allclose(expected @ (M @ r), r, atol=1e-10)
    np.testing.assert_allclose(dense(M), inv(expected), atol=1e-10)
    np.testing.assert_allclose(dense(M.T), inv(expected).T, atol=1e-10)


@pytest.mark.parametrize(
    ("A", "size"),
    [
        (gallery.poisson2d(12), 1),
        (gallery.poisson1d(24), 1),
        (two_phase(6), 2),
        (sparse.kron(gallery.poisson2d(40), np.eye(3) + 0.1), 3),
        (sparse.kron(gallery.poisson2d(4), np.eye(6) + 0.1), 6),
    ],
)
def test_the_pattern_shows_the_block_size(A, size):
    assert f"blocks of {size} x {size}" in krylith.preconditioner(A, "-pc pbjacobi").view()


def test_the_format_gives_the_block_size():
    M = krylith.preconditioner(gallery.poisson2d(4), "-pc pbjacobi -mat_block_size 4")
    assert "blocks of 4 x 4" in M.view()


def test_a_block_smoother_serves_multigrid_where_the_unknowns_of_a_node_are_tied():
    A = sparse.kron(gallery.poisson2d(30), [[1, 0.999], [0.999, 1]], format="csr")
    by_points, by_blocks = (
        krylith.solve(A, right_hand_side(A), f"-pc amg -pc_block_size 2 -smoother_pc {smoother}")
        for smoother in ("ssor", "pbsor")
    )
    assert by_blocks.iterations <= 12 < by_points.iterations


@pytest.mark.parametrize("pc", ["pbjacobi", "pbsor", "pbilu"])
def test_bad_blocks(pc):
    A = np.eye(6)
    A[2:4, 2:4] = 1
    with pytest.raises(krylith.FactorizationError, match="rows 2 to 3"):
        krylith.preconditioner(A, f"-pc {pc} -pc_block_size 2")
    with pytest.raises(krylith.InputError, match="does not divide"):
        krylith.preconditioner(A, f"-pc {pc} -pc_block_size 4")
    with pytest.raises(krylith.InputError, match="use bjacobi"):
        krylith.preconditioner(sparse.eye_array(300), f"-pc {pc} -pc_block_size 300")
