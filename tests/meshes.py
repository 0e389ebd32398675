"""Finite-element matrices from scikit-fem, for the tests on one process and across ranks."""

import numpy as np
from scipy import sparse
from skfem.models.elasticity import lame_parameters, linear_elasticity
from support import random_vector

ELASTICITY = linear_elasticity(*lame_parameters(1, 0.3))


def shaken(kind, cells, dimension):
    """A mesh with no right angles, which would leave zeros in the pattern."""
    mesh = kind.init_tensor(*[np.linspace(0, 1, cells + 1)] * dimension)
    return kind(mesh.p + 0.05 / cells * random_vector(mesh.p.shape), mesh.t)


def constrained(form, basis, where=None):
    free = basis.complement_dofs(basis.get_dofs(where))
    return sparse.csr_array(form.assemble(basis))[free][:, free], free
