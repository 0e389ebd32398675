"""Incomplete factorizations."""

COMPONENTS = {
    "pc": {
        "dilu": "dilu:DILU",
        "icc": "icc:ICC",
        "ilu": "ilu:ILU",
        "iluc": "iluc:ILUC",
        "ilut": "ilut:ILUT",
    }
}
