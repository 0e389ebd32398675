"""Multigrid, and multilevel block factorization."""

COMPONENTS = {
    "pc": {"amg": "amg:AMG", "amli": "amli:AMLI", "mg": "mg:MG"},
    "coarsening": {
        "classical": "classical:Classical",
        "pairwise": "pairwise:Pairwise",
        "smoothed": "smoothed:Smoothed",
    },
}
