NORM_TYPES: tuple[str, ...]

class ConvergenceTest:
    iterations: int
    max_it: int
    reason: int
    norm_type: int
    stalled: bool
    target: float
