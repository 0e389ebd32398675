"""The size of a node, as the options of any preconditioner give it."""

from krylith.core.option import Option
from krylith.core.options import Options

BLOCK_SIZE = Option(
    None, "Consecutive unknowns to a node; by default as the pattern shows.", kind=int, minimum=1
)


def matrix_block_size(options: Options) -> int | None:
    """PETSc takes the block size from the matrix."""
    found = options.find(["mat_block_size"])
    return BLOCK_SIZE.parse(found[1].value, f"-{found[1].name}") if found else None
