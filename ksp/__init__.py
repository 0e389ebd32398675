"""Krylov and stationary methods, their convergence test and monitors."""

COMPONENTS = {
    "ksp": {
        "bicgstab": "bicgstab:BiCGStab",
        "cg": "cg:CG",
        "chebyshev": "chebyshev:Chebyshev",
        "deflated_cg": "deflated_cg:DeflatedCG",
        "fcg": "fcg:FCG",
        "fgmres": "fgmres:FGMRES",
        "gcrodr": "gcrodr:GCRODR",
        "gmres": "gmres:GMRES",
        "idrs": "idrs:IDRS",
        "lgmres": "lgmres:LGMRES",
        "minres": "minres:MINRES",
        "preonly": "preonly:PreOnly",
        "richardson": "richardson:Richardson",
        "steepest_descent": "steepest_descent:SteepestDescent",
        "tfqmr": "tfqmr:TFQMR",
    }
}
