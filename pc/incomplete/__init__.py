"""Incomplete factorizations, and the triangular solves that they share with SOR."""

COMPONENTS = {
    "pc": {
        "dilu": "dilu:DILU",
        "icc": "icc:ICC",
        "ilu": "ilu:ILU",
        "iluc": "iluc:ILUC",
        "ilut": "ilut:ILUT",
    }
}
