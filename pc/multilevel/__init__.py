"""Inverse-based multilevel incomplete factorization."""

COMPONENTS = {"pc": {"multilevel_ilu": "preconditioner:MultilevelILU"}}
