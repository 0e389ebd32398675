"""The race on two ranks, against PETSc on two ranks and against our own single thread.

    python benchmarks/two_ranks.py [--tune] [--rounds N] [SYSTEM ...]

Systems are found as for the race on one core. Both sides get the same partition, and the
system's modes; PETSc also gets the pressure's mass matrix. PETSc's strings are all timed once
for each system, or again with --tune, and the three fastest then race.

The sides take turns, and the times are medians. Each ratio is of the medians / of the least times.
The last column is what the machine gave two cores meanwhile: the gain from running two
independent solves at once, which no two ranks can be expected to pass.
"""

import harness  # isort: skip

import argparse
import json
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
from scipy import sparse

from krylith.mat.canonical import canonical
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.partition import partition
from peers import environment
from peers.petsc_launcher import LAUNCHER
from race import entrants, systems
from race.rules import System

#: The consecutive unknowns of a node, or of a node's velocity. A partition keeps them together.
NODE_SIZES = {"elast3d": 3, "stokes3d": 3, "cantilever": 3, "cavity_flow": 2}
GENERATED = ["layered_heat", "cantilever", "cavity_flow"]
REPEATS = 4
_PAIRS = "-ksp fcg -pc amg -pc_coarsening pairwise -pc_sweeps 1"
#: Two ranks and one thread each take their fastest of these.
OURS = {
    "scalar": ["-ksp cg -pc amg", "-ksp cg -pc amg -pc_cycle v"],
    "solid": ["-ksp cg -pc amg", *(f"{_PAIRS} -pc_passes {k}" for k in (4, 5))],
    "flow": ["-pc fieldsplit", "-ksp bicgstab -pc fieldsplit"],
}
Runs = list[tuple[str, harness.Run]]


def node_size(source: Path) -> int:
    return NODE_SIZES.get(source.name.split(":")[0], 1)


def write(folder: Path, source: Path, ranks: int) -> None:
    """The system with the rows of each rank together, and otherwise in their order."""
    system, size = System.read(source), node_size(source)
    A, is_pressure = system.A, system.A.diagonal() == 0
    velocities, pressures = np.cumsum(~is_pressure) - 1, np.cumsum(is_pressure) - 1
    nodes = np.where(is_pressure, velocities[-1] // size + 1 + pressures, velocities // size)
    N = sparse.csr_array((np.ones(len(nodes)), (np.arange(len(nodes)), nodes)))
    parts = partition(graph_of(canonical(N.T @ abs(A) @ N)), ranks)[nodes]
    order = np.argsort(parts, kind="stable")
    layout = {"bounds": np.searchsorted(parts[order], np.arange(ranks + 1)), "node_size": size}
    if (source / "modes.npy").exists():
        layout["modes"] = np.load(source / "modes.npy")[order]
    folder.mkdir(parents=True, exist_ok=True)
    if (source / "Mp.npz").exists():
        mass = sparse.csr_matrix(sparse.load_npz(source / "Mp.npz"))
        within = pressures[order[is_pressure[order]]]
        # With the sign of the Schur complement.
        sparse.save_npz(folder / "Mp.npz", -mass[within][:, within].sorted_indices())
    sparse.save_npz(folder / "A.npz", A[order][:, order], compressed=False)
    np.save(folder / "b.npy", system.b[order])
    np.savez(folder / "layout.npz", **layout)


def prepared(source: Path, ranks: int) -> Path:
    folder = environment.CACHE / f"on_{ranks}" / source.name
    if not (folder / "layout.npz").exists():
        write(folder, source, ranks)
    return folder


def timed(side: str, source: Path, repeats: int, strings: list[str]) -> Runs:
    ours, two = Path(sys.executable), ["--bind-to", "core", "-n", "2"]
    start = [ours.with_name("mpiexec"), *two, ours]
    if side == "petsc":
        start = [*LAUNCHER, "--mca", "btl", "self,sm", *two, environment.PYTHON]
    folders = prepared(source, 2), prepared(source, 1)
    command = [*start, "-B", "-m", "race.ranks", side, *folders, str(repeats), *strings]
    lines = subprocess.check_output(command, cwd=Path(__file__).parent, text=True).splitlines()
    runs = [json.loads(line) for line in lines if line.startswith("{")]
    return [(run.pop("side"), harness.Run(**run)) for run in runs]


def fastest(runs: Runs, side: str) -> tuple[harness.Run, float]:
    """The string with the least median, at that time; and the least time of any right answer."""
    by_label = defaultdict(list)
    for run in (run for name, run in runs if name == side):
        by_label[run.label].append(run)
    medians = [
        replace(harness.best(each), seconds=median(run.seconds for run in each))
        for each in by_label.values()
        if all(run.solved for run in each)
    ]
    best = harness.best(run for each in by_label.values() for run in each)
    return harness.best(medians or [harness.Run(side, failure="wrong")]), best.seconds


def finalists(source: Path, strings: list[str], tune: bool) -> list[str]:
    record = prepared(source, 2) / "petsc.json"
    known = json.loads(record.read_text()) if record.exists() and not tune else {}
    for options in strings:
        if options not in known:
            ((_, run),) = timed("petsc", source, 1, [options])
            print(f"{run!s:>14}  {options}", file=sys.stderr)
            known[options] = run.seconds if run.solved else np.inf
            record.write_text(json.dumps(known))
    return sorted(strings, key=known.__getitem__)[:3]


def race(source: Path, rounds: int, tune: bool) -> list[object]:
    is_saddle = not System.read(source).A.diagonal().all()
    ours = OURS["flow" if is_saddle else "solid" if (source / "modes.npy").exists() else "scalar"]
    theirs = finalists(source, entrants.across_ranks(is_saddle, node_size(source)), tune)
    runs: Runs = []
    for _ in range(rounds):
        runs += timed("krylith", source, REPEATS, ours) + timed("petsc", source, REPEATS, theirs)
    (two, least), *others = (fastest(runs, side) for side in ("ranks", "alone", "petsc"))
    print(source.name, two.label, *(run.label for run, _ in others), sep="\n    ", file=sys.stderr)
    ratios = [f"{harness.speedup(two, run):.2f} / {best / least:.2f}" for run, best in others]
    ideal = 2 * others[0][0].seconds / fastest(runs, "copies")[0].seconds
    return [source.name, two, *(run for run, _ in others), *ratios, f"{ideal:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=GENERATED, metavar="SYSTEM")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--tune", action="store_true")
    given = parser.parse_args()
    rows = [race(source, given.rounds, given.tune) for source in systems.find(given.names)]
    header = ["system", "two ranks", "one thread", "PETSc, two ranks", "over one thread"]
    print(harness.table([*header, "over PETSc", "two copies"], rows))
