"""Jacobi and Gauss-Seidel relaxation."""

COMPONENTS = {"pc": {"jacobi": "jacobi:Jacobi", "sor": "sor:SOR", "ssor": "sor:SSOR"}}
