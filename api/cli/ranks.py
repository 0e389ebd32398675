"""`krylith solve` under mpiexec."""

import argparse
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stderr, redirect_stdout
from itertools import pairwise, repeat
from typing import Any

import numpy as np
from scipy.linalg import norm

from krylith.cli.placement import OneProcess, System, summarize
from krylith.core.arrays import INDEX, Array, as_columns, require_finite
from krylith.core.errors import KrylithError, PluginError
from krylith.core.memory import require_memory
from krylith.core.options import Options
from krylith.mat.build import require_square
from krylith.mat.canonical import canonical
from krylith.mat.kernels.permutation import permute
from krylith.mat.mpi.boxes import Boxes, even_cuts
from krylith.mat.mpi.given import split_in_place
from krylith.mat.mpi.matrix import Distributed
from krylith.mat.mpi.team import team_of
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.partition import partition
from krylith.solving.problems import (
    RANDOM_ORIGIN,
    SEED,
    gallery_grids,
    gallery_rows,
    load_problem,
    relative_residual,
    right_hand_side,
    vectors_in,
)

_DRAWS = 2**16
#: For a row of any grid problem.
_LEAST_BYTES = 90


class Ranks(OneProcess):
    """Each rank builds its box of a grid problem. The first reads and partitions anything else."""

    def __init__(self, launched: int) -> None:
        self.team = team_of()
        if self.team.ranks < launched:
            raise PluginError(
                f"The launcher started {launched} processes, but MPI sees {self.team.ranks}: it "
                "belongs to another MPI than mpi4py's. Use the mpiexec beside this Python."
            )
        self.reports = self.team.rank == 0
        #: On the first rank, the caller's numbers of any rank's rows.
        self._rows_of: Callable[[int], Array]

    def run(self, command: Callable[[], int]) -> int:
        """An error reaches every rank. The first prints it; a traceback, the rank that has it."""
        try:
            if self.reports:
                return command()
            with _silence():
                return command()
        except KeyboardInterrupt:
            if self.reports:
                raise
            return 128 + signal.SIGINT
        except Exception as error:
            expected = isinstance(error, KrylithError | MemoryError)
            if self.team.rank == (0 if expected else getattr(error, "rank", self.team.rank)):
                raise
            return 2 if expected else 1

    def together(self) -> AbstractContextManager[None]:
        return self.team.together()

    def load(self, arguments: argparse.Namespace) -> System:
        options, team = Options.read(arguments.options), self.team
        # The first rank's disk decides whether the word names a file.
        on_grids = self._scatter(
            repeat(self.reports and gallery_grids(arguments.matrix), team.ranks)
        )
        if on_grids:
            grids, order = on_grids
            # Even the list of its rows must fit, before the gallery can count their entries.
            cure = "Use more ranks, or choose a smaller size."
            require_memory(_LEAST_BYTES * order / team.ranks, "A rank's part of the problem", cure)
            if _keeps_order(options):
                boxes = Boxes.consecutive(order, team.ranks, _node_size(options))
            else:
                boxes = Boxes.compact(grids, order, team.ranks)
            A, self._rows_of = self._built(arguments.matrix, boxes, options), boxes.rows
            b, origin = self._vector(A, arguments.rhs, boxes)
        else:
            rows, b, origin = self._scatter(self._read(arguments, options))
            A = _distributed(rows, options)
        summary = summarize(A.global_shape, A.global_nnz, A.dtype)
        return System(A, b, f"{summary}, on {team.ranks} ranks", origin)

    def _built(self, word: str, boxes: Boxes, options: Options) -> Distributed:
        rows = gallery_rows(word, boxes.rows(self.team.rank))
        boxes.renumber_columns(rows, self.team.rank)
        return _distributed(split_in_place(rows, self.team), options)

    def _vector(self, A: Distributed, path: str | None, boxes: Boxes) -> tuple[Array, str]:
        if path is None:
            return A @ _random_solution(boxes.rows(self.team.rank)), RANDOM_ORIGIN

        def pieces() -> Iterator[tuple[Array, str]]:
            b, origin = vectors_in(path, boxes.order)
            b = _checked(b, boxes.order)
            yield from ((b[boxes.rows(rank)], origin) for rank in range(self.team.ranks))

        return self._scatter(pieces())

    def _read(self, arguments: argparse.Namespace, options: Options) -> Iterator[Any]:
        """Each rank's rows and its part of b."""
        problem = load_problem(arguments.matrix)
        b, origin = right_hand_side(problem, arguments.rhs)
        A = canonical(problem.matrix)
        require_square(A)
        b, ranks = _checked(b, A.rows), self.team.ranks
        del problem
        if _keeps_order(options):
            order, bounds = np.arange(A.rows), even_cuts(A.rows, ranks, _node_size(options))
        else:
            parts = partition(graph_of(A), ranks)
            order = np.argsort(parts, kind="stable").astype(INDEX)
            A, bounds = permute(A, order, order), np.searchsorted(parts[order], range(ranks + 1))
        self._rows_of = lambda rank: order[bounds[rank] : bounds[rank + 1]]
        for rank, (first, end) in enumerate(pairwise(bounds)):
            yield A.scipy_view()[first:end], b[self._rows_of(rank)], origin

    def _scatter(self, pieces: Iterator[Any]) -> Any:
        """Only the first rank runs the iterator."""
        return self.team.exchange(dict(enumerate(pieces)) if self.reports else {})[0]

    def whole(self, x: Array) -> Array:
        pieces = self.team.exchange({0: x})
        if not self.reports:
            return x
        whole = np.empty((sum(map(len, pieces.values())), *x.shape[1:]), x.dtype)
        for rank, piece in pieces.items():
            whole[self._rows_of(rank)] = piece
        return whole

    def relative_residual(self, result: Any, b: Array) -> float:
        # The norms of a column's parts have the norm of the column.
        if b.ndim == 1:
            return relative_residual(result, self.team.each(norm(b)))
        norms = np.array([self.team.each(norm(column)) for column in b.T])
        return relative_residual(result, norms.reshape(-1, self.team.ranks).T)


@contextmanager
def _silence() -> Iterator[None]:
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
        yield


def _distributed(rows: Any, options: Options) -> Distributed:
    """With the local format in the options left to the solver, which would else build it twice."""
    named = options.chosen("mat") not in (None, "mpi") or options.mentions("local_mat")
    defaults = {"local_mat": "csr"} if named else {}
    return Options({}, defaults=defaults).instantiate("mat", "mpi").adopt(rows)


def _given(options: Options, option: str) -> Any:
    """The value of the chosen preconditioner's option, if it has one by this name."""
    name = options.chosen("pc")
    return getattr(options.instantiate("pc", name), option, None) if name else None


def _node_size(options: Options) -> int:
    """The unknowns of one node must stay together, and in order."""
    return _given(options, "block_size") or 1


def _keeps_order(options: Options) -> bool:
    return _node_size(options) > 1 or _given(options, "partition") == "contiguous"


def _checked(b: Any, order: int) -> Array:
    """While the positions in a message are still the caller's."""
    b = as_columns(b, order, "b")
    require_finite(b, "b")
    return b


def _random_solution(rows: Array) -> Array:
    """These rows of the vector that one process would draw. Normal draws cannot be skipped."""
    random, x = np.random.default_rng(SEED), np.empty(len(rows))
    for first in range(0, rows.max(initial=-1) + 1, _DRAWS):
        here = slice(*np.searchsorted(rows, [first, first + _DRAWS]))
        x[here] = random.standard_normal(_DRAWS)[rows[here] - first]
    return x
