"""The one solve with sparse triangular factors, behind SOR and every incomplete factorization.

A plugin subclasses `base.TriangularPC`, and returns `factors.Factors` from its `factor`.
"""
