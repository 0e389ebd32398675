"""Preconditioners, in one folder per family."""

COMPONENTS = {
    "pc": {
        "composite": "composite:Composite",
        "ksp": "inner_solve:InnerSolve",
        "none": "none:Identity",
        "shell": "shell:Shell",
    }
}
