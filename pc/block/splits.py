"""The split of a system into fields: given, interlaced, or found from the diagonal."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import InputError, OptionError
from krylith.core.option import Option
from krylith.core.options import Options
from krylith.core.reducer import Reducer
from krylith.core.space import Space
from krylith.pc.block.point_block import require_whole_blocks
from krylith.pc.composition.index_sets import IndexSets, checked_sets

_COMPONENTS = Option((), "The places within a block that make up a field.", minimum=0)


class Split(NamedTuple):
    """Disjoint sets that hold every row of this process, and a name for each."""

    sets: IndexSets
    names: Sequence[str]

    @classmethod
    def numbered(cls, sets: IndexSets) -> "Split":
        return cls(sets, [str(k) for k in range(len(sets))])

    @classmethod
    def of_labels(cls, labels: Array, count: int) -> "Split":
        """Across ranks, a set may be empty."""
        sizes = np.bincount(labels, minlength=count)
        return cls.numbered(IndexSets.of_sizes(sizes, np.argsort(labels, kind="stable")))

    def options(self, outer: Options, k: int, defaults: Mapping[str, Any] | None = None) -> Options:
        """Those of field k, under its name, its number, or no name for all fields alike."""
        words = f"{self.names[k]}_", f"{k}_", ""
        return outer.nested(tuple(dict.fromkeys(f"fieldsplit_{word}" for word in words)), defaults)


def given_split(given: Any, space: Space) -> Split:
    """From a list of index sets, or a dict of them by name."""
    names = [str(name).lower() for name in given] if isinstance(given, Mapping) else []
    for k, name in enumerate(names):
        misnumbered = name.isdigit() and name != str(k)
        if not re.fullmatch(r"\w+", name, re.ASCII) or misnumbered or name in names[:k]:
            raise InputError(
                f"Field {k} cannot be named {name!r}. A name becomes part of a prefix: it has "
                "letters, digits and _, and differs from the other fields' names and numbers."
            )
    members, spread = given.values() if names else given, space.reducer.ranks > 1
    sets = checked_sets(
        members, space.size, "field", may_overlap=False, may_be_empty=spread, names=names
    )
    if len(sets) != space.reducer.each(len(sets))[0]:
        raise InputError(f"There are {len(sets)} fields here, and another number on rank 0.")
    return Split(sets, names) if names else Split.numbered(sets)


def read_groups(options: Options) -> list[tuple[int, ...]]:
    """The values of -pc_fieldsplit_0_fields, -pc_fieldsplit_1_fields and so on."""
    groups: list[tuple[int, ...]] = []
    while found := options.find(f"pc_{word}{len(groups)}_fields" for word in ("", "fieldsplit_")):
        groups.append(_COMPONENTS.parse(found[1].value, f"-{found[1].name}"))
    return groups


def interlaced_split(space: Space, block_size: int | None, groups: list[tuple[int, ...]]) -> Split:
    """Row i is at place i % block_size. Each group of places is a field; by default, each place."""
    places = [place for group in groups for place in group]
    size = block_size or max(places, default=0) + 1
    require_whole_blocks(space.size, size)
    if not space.reducer.sum(space.size):
        return Split.numbered(IndexSets.of_arrays([]))
    field_at = np.arange(size)
    if groups:
        if max(places, default=0) >= size:
            raise OptionError(f"A block of size {size} has no place {max(places)}; count from 0.")
        counts = np.bincount(places, minlength=size)
        if (wrong := np.flatnonzero(counts != 1)).size:
            fault = "overlap in" if counts[wrong[0]] else "leave out"
            raise OptionError(
                f"The fields {fault} place {wrong[0]} of each block. "
                "Name each place in exactly one -pc_fieldsplit_N_fields."
            )
        field_at[places] = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return Split.of_labels(np.tile(field_at, space.size // size), field_at.max() + 1)


def saddle_point_split(diagonal: Array, reducer: Reducer) -> Split:
    """The second field has the zeros of the diagonal; without any, its rarer sign."""
    kinds = diagonal == 0, diagonal.real < 0, diagonal.real > 0
    total, *counts = reducer.sum([diagonal.size, *(int(kind.sum()) for kind in kinds)])
    # Constraints are fewer than the unknowns that they constrain.
    kind = 0 if counts[0] else 1 if counts[1] <= counts[2] else 2
    if total and counts[kind] in (0, total):
        raise InputError(
            "No fields were given, and the diagonal shows none: "
            f"{'all' if counts[0] else 'none'} of it is zero. Give "
            "-pc_fieldsplit_block_size, or index sets as pc_fields in a dict of options."
        )
    return Split.of_labels(kinds[kind].astype(np.int8), 2 if total else 0)


def is_saddle_point(diagonal: Array, sets: IndexSets, reducer: Reducer) -> bool:
    """Whether of two fields, the second has a zero on its diagonal or the opposite sign."""
    if len(sets) != 2:
        return False
    first, second = (diagonal[rows] for rows in sets)
    signs = np.sign(first.real).sum() - np.sign(second.real).sum()
    zeros, signs, total = reducer.sum([not second.all(), signs, diagonal.size])
    return bool(zeros or abs(signs) == total)
