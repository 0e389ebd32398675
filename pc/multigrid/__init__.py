"""Multigrid, and multilevel block factorization."""

COMPONENTS = {
    "pc": {"amg": "amg:AMG", "amli": "amli:AMLI"},
    "coarsening": {"pairwise": "pairwise:Pairwise", "smoothed": "smoothed:Smoothed"},
}
