"""Sparse direct solvers."""

COMPONENTS = {
    "pc": {
        "band": "band:BandSolver",
        "cholesky": "cholesky:Cholesky",
        "frontal": "frontal:Frontal",
        "ldlt": "ldlt:LDLT",
        "lu": "lu:LU",
        "skyline": "skyline:SkylineSolver",
    }
}
