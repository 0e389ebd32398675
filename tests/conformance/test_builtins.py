"""Every built-in component passes the suite of its group."""

import krylith
from krylith.core import registry
from krylith.testing import FormatSuite, MethodSuite, OrderingSuite, PreconditionerSuite


def builtins(group, *variants, without=()):
    names = [
        name for name in krylith.components(group) if "krylith" in registry.owners(group, name)
    ]
    return [*(f"-{group} {name}" for name in names if name not in without), *variants]


class TestMethods(MethodSuite):
    options = builtins(
        "ksp",
        "-ksp cg -ksp_single_reduction",
        "-ksp fcg -ksp_directions 3",
        "-ksp gmres -ksp_restart 7 -ksp_side left",
        "-ksp lgmres -ksp_restart 7",
        "-ksp idrs -ksp_s 1",
    )


class TestPreconditioners(PreconditionerSuite):
    has_transpose = True
    options = builtins(
        "pc",
        "-pc ilu -pc_levels 1 -pc_ordering rcm -pc_matching",
        "-pc sor -pc_sweep forward",
        "-pc bjacobi -pc_blocks 3",
        "-pc asm -pc_blocks 4 -pc_coarse smoothed",
        "-pc fieldsplit -pc_block_size 2",
        "-pc fieldsplit -pc_block_size 2 -pc_variant schur",
        "-pc amg -pc_coarse_size 10",
        "-pc amg -pc_coarse_size 10 -pc_coarsening classical",
        "-pc amg -pc_coarse_size 10 -pc_aggregation pairwise",
        "-pc composite -pc_parts jacobi,ilu",
        {"pc": "shell", "pc_operator": lambda r: r / 5, "pc_symmetric": True},
        # These cannot go without options. tests/block has the suites of the first two.
        without=("ams", "cpr", "composite", "fieldsplit", "mg", "shell"),
    )


class TestFormats(FormatSuite):
    options = builtins("mat", without=("mpi",))  # It would start MPI; tests/mpi has it.


class TestOrderings(OrderingSuite):
    options = builtins("ordering")
