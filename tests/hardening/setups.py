"""Options that make every preconditioner and method do real work on a small definite matrix."""

import krylith

_NEEDS = {
    "amg": "-pc_coarse_size 8",
    "amli": "-pc_coarse_size 8",
    "asm": "-pc_blocks 2 -pc_coarse constant",
    "bjacobi": "-pc_blocks 2",
    "composite": "-pc_parts jacobi,ilu",
    "cpr": "-pc_block_size 2",
    "fieldsplit": "-pc_block_size 2 -pc_variant schur",
    "ksp": "-inner_ksp cg -inner_ksp_max_it 3",
    "neumann_neumann": "-pc_blocks 2",
    "pbilu": "-pc_block_size 2",
}
#: Some cannot be set up from a string.
PRECONDITIONERS = [
    f"-pc {name} {_NEEDS.get(name, '')}".strip()
    for name in krylith.components("pc")
    if name not in ("ams", "mg", "shell")
]
METHODS = [f"-ksp {name} -pc cholesky" for name in krylith.components("ksp")]
FORMATS = [name for name in krylith.components("mat") if name != "mpi"]
