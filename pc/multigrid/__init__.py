"""Algebraic multigrid and multilevel block factorization."""

COMPONENTS = {"pc": {"amg": "amg:AMG", "amli": "amli:AMLI"}}
