"""`krylith.factor`: a direct factorization on its own."""

from krylith.factorization.factor import Factor, factor

__all__ = ["Factor", "factor"]
