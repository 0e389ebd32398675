"""solve, Solver and the other entry points, and what they are assembled from."""
