"""The model of 1,000 ranks that benchmarks/mpi.py fills with its measurements. Times are in µs.

poisson3d is cut into cubes. Nothing overlaps, and no rank is slower than another.
"""

import math
from itertools import pairwise
from types import SimpleNamespace
from typing import NamedTuple

from krylith.pc.multigrid import multigrid, spread
from krylith.pc.multigrid.grid import Cost
from krylith.pc.multigrid.hierarchy import Hierarchy

RANKS = 1000
#: The exchanges in a visit to a coarse level: down, across and up. A second visit needs one more.
EXCHANGES, NEIGHBOURS = 3, 26


class Network(NamedTuple):
    latency: float = 2.0
    #: For each rank: 0.5 GB/s.
    bytes_per_us: float = 500.0


class Machine(NamedTuple):
    """Measured on two ranks."""

    reduction: float
    #: An exchange with one neighbour, and what each further message adds.
    exchange: float
    message: float
    #: An iteration on a small level, for each entry.
    entry: float


class Sample(NamedTuple):
    """The most that any rank sends in an iteration, counted on 3 x 3 x 3 cubes."""

    exchanges: float
    messages: float
    bytes: float
    reductions: float
    #: The rows and the entries of each level, over the ranks.
    levels: list[tuple[float, float]]


class Level(NamedTuple):
    rows: float
    entries: float
    ranks: int

    @property
    def neighbours(self):
        return min(NEIGHBOURS, self.ranks - 1)

    @property
    def cubes(self):
        """The side of a rank's rows, and how far a row's entries spread, both taken for cubes."""
        return (self.rows / self.ranks) ** (1 / 3), (self.entries / self.rows) ** (1 / 3) - 1

    @property
    def ghosts(self):
        side, width = self.cubes
        return min((side + width) ** 3, self.rows) - side**3

    @property
    def crossing(self):
        """The entries in other ranks' columns."""
        side, width = self.cubes
        return self.entries * (1 - max(0, 1 - width / (4 * side)) ** 3)


def hierarchy(sample, rows):
    """The sample's levels for so many rows on a rank, continued, and placed by amg's own rule."""
    scale = RANKS * rows / sample.levels[0][0]
    sizes = [(scale * n, scale * entries) for n, entries in sample.levels]
    # The slowest coarsening and the longest rows that the sample has.
    ratio = min(fine[0] / coarse[0] for fine, coarse in pairwise(sizes))
    length = max(entries / n for n, entries in sizes)
    del sizes[[entries / n for n, entries in sizes].index(length) + 1 :]
    while sizes[-1][0] > Hierarchy.coarse_size.default:
        n = sizes[-1][0] / ratio
        sizes.append((n, n * min(n, length)))
    levels, ranks = [], RANKS
    for n, entries in sizes:
        if levels:
            ranks = spread.ranks_for(entries, n, Level(n, entries, ranks).crossing, ranks)
        levels.append(Level(n, entries, ranks))
    return levels


def visits(levels):
    """To each level in a cycle, again by amg's own rule."""
    costs = [
        Cost(each.entries / each.ranks, spread._LATENCY + spread._NEIGHBOUR * each.neighbours)
        if each.ranks > 1
        else Cost(each.entries, 0)
        for each in levels
    ]
    budgets = [0, *[multigrid._CHEAP] * (len(levels) - 2)]
    repeats = Hierarchy.repetitions(SimpleNamespace(_costs=costs), 2, budgets)
    return [2 ** sum(repeats[:depth]) for depth in range(len(levels))]


def overheads(sample, rows, machine, network):
    """The time of an iteration's bytes, of its messages and reductions, and of its small levels.

    To all that the sample sent it adds the levels that lie on fewer ranks, as if they were new.
    """
    exchanges, messages, small = sample.exchanges, sample.messages, 0.0
    volume = sample.bytes * (rows / sample.levels[0][0]) ** (2 / 3)
    if len(sample.levels) > 1:
        levels = hierarchy(sample, rows)
        counts = visits(levels)
        for depth, (level, count) in enumerate(zip(levels, counts, strict=True)):
            if level.ranks == RANKS:
                continue
            small += count * level.entries / level.ranks * machine.entry
            finer, entered = levels[depth - 1], counts[depth - 1]
            if finer.ranks > 1:
                # The ranks that were pooled send their part down, and get it back.
                moves, pooled = 2 * entered, finer.ranks / level.ranks
                across = (count * EXCHANGES + count - entered - moves) * (level.ranks > 1)
                exchanges += moves + across
                messages += moves * (pooled + level.neighbours) + across * level.neighbours
                volume += 8 * ((moves + across) * level.ghosts + moves * level.rows / level.ranks)
    reduction = math.ceil(math.log2(RANKS)) * (network.latency + machine.reduction)
    fixed = exchanges * (network.latency + machine.exchange) + sample.reductions * reduction
    fixed += (messages - exchanges) * machine.message
    return volume / network.bytes_per_us, fixed, small
