"""krylith.torch against finite differences and dense solves."""

import numpy as np
import pytest
from support import both_scalars, random_dominant, random_vector

import krylith

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.filterwarnings("ignore:Sparse (CSR|CSC|invariant)")
solve = pytest.importorskip("krylith.torch").solve
LAYOUTS = ["coo", "csr", "csc"]


def builder(A, layout):
    """A's values as a leaf, and the function that makes a sparse tensor of such values."""
    A = A.asformat(layout)
    values = torch.tensor(A.data, requires_grad=True)
    if layout == "coo":
        indices = [torch.tensor(np.array([A.row, A.col]))]
    else:
        indices = [torch.tensor(A.indptr), torch.tensor(A.indices)]
    make = getattr(torch, f"sparse_{layout}_tensor")
    return values, lambda values: make(*indices, values, A.shape)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("types", [(float, float), (complex, complex), (float, complex)])
@pytest.mark.parametrize("shape", [(4,), (4, 2)])
def test_gradcheck_to_second_order(layout, types, shape):
    if types[0] is complex and layout != "coo":
        pytest.skip("PyTorch's own constructor has no complex gradient")
    values, matrix = builder(random_dominant(4, types[0]), layout)
    b = torch.tensor(random_vector(shape, types[1]), requires_grad=True)

    def function(values, b):
        return solve(matrix(values), b, "-pc lu")

    assert torch.autograd.gradcheck(function, (values, b), fast_mode=True)
    assert torch.autograd.gradgradcheck(function, (values, b), fast_mode=True)


@both_scalars
@pytest.mark.parametrize("options", ["", "-ksp gmres -pc ilu -ksp_rtol 1e-12"])
def test_the_gradient_is_the_dense_one_on_the_pattern(dtype, options):
    dense = torch.tensor(random_dominant(30, dtype).toarray(), requires_grad=True)
    A, b = dense.detach().to_sparse_csr().requires_grad_(), torch.tensor(random_vector(30, dtype))
    for x in solve(A, b, options), torch.linalg.solve(dense, b):
        (x.abs() ** 3).sum().backward()
    assert A.grad.layout == A.layout and torch.equal(A.grad.col_indices(), A.col_indices())
    assert torch.allclose(A.grad.to_dense(), dense.grad * (dense != 0), atol=1e-12)


def test_backward_is_one_transposed_solve_on_the_same_set_up(register):
    calls = []

    class Counting(krylith.PC):
        def setup(self, A):
            calls.append("setup")
            self.inverse = np.linalg.inv(A.to_scipy().toarray())

        def apply(self, r, z):
            calls.append("apply")
            z[:] = self.inverse @ r

        def apply_transpose(self, r, z):
            calls.append("transpose")
            z[:] = self.inverse.T @ r

    register("pc", "counting", Counting)
    values, matrix = builder(random_dominant(9), "csr")
    solve(matrix(values), torch.ones(9), "-ksp preonly -pc counting").sum().backward()
    assert calls == ["setup", "apply", "transpose"]


def test_vmap_jacobians_and_compile():
    dense = torch.tensor(random_dominant(6).toarray())
    A, B = dense.to_sparse(), torch.tensor(random_vector((3, 6, 2)))
    assert torch.allclose(torch.vmap(lambda b: solve(A, b))(B), torch.linalg.solve(dense, B))
    assert torch.allclose(torch.func.jacrev(lambda b: solve(A, b))(B[0, :, 0]), dense.inverse())
    compiled = torch.compile(lambda b: 2 * solve(A, b.sin()), backend="eager")
    assert torch.allclose(compiled(B[0]), 2 * torch.linalg.solve(dense, B[0].sin()))


def test_the_hessian_by_repeated_entries_in_any_order():
    places, b = torch.tensor([[1, 0, 1, 0], [1, 0, 1, 1]]), torch.tensor([1.0, 2.0])

    def ours(values):
        return solve(torch.sparse_coo_tensor(places, values).coalesce(), b).square().sum()

    def dense(values):
        A = torch.zeros(2, 2).index_put(tuple(places), values, accumulate=True)
        return torch.linalg.solve(A, b).square().sum()

    hessian, values = torch.autograd.functional.hessian, torch.tensor([1.0, 3, 2, -1])
    assert torch.allclose(hessian(ours, values), hessian(dense, values))


def test_single_precision_and_repeated_entries():
    values = torch.tensor([1.0, 3.0, 2.0], requires_grad=True)
    x = solve(torch.sparse_coo_tensor([[0, 0, 1], [0, 0, 1]], values), torch.tensor([8, 2]))
    x.sum().backward()
    assert x.dtype == torch.float32 and x.tolist() == [2, 1] and values.grad.tolist() == [-0.5] * 3


def test_wrong_arguments():
    A = torch.eye(2).to_sparse()
    for arguments, message in [
        ((torch.eye(2), torch.ones(2)), "sparse COO"),
        ((A, np.ones(2)), "dense tensor"),
        ((A, torch.ones(3)), "shape"),
        ((torch.ones(2, 2, 2).to_sparse(), torch.ones(2)), "one square"),
        ((A, torch.ones(2, device="meta")), "CPU"),
    ]:
        with pytest.raises(krylith.InputError, match=message):
            solve(*arguments)
